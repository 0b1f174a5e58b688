"""A way to price one family of contracts: first plan the quadrature, then evaluate it."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import Scalar
from dtc_jax.contracts.interface import Contract
from dtc_jax.pricing.problem import Problem


class Priced(NamedTuple):
    """Prices, their error bounds, and whether those meet the request, in the problem's shape."""

    price: Float[Array, "..."]
    error: Float[Array, "..."]
    ok: Bool[Array, "..."]


class Move(NamedTuple):
    """The small changes that define the Greeks. What is left out is known not to move.

    `law` is all else that changes the distribution: time, accrued variance, and each parameter.
    """

    spot: Scalar = 0.0
    vol: Scalar = 0.0
    rate: Scalar = 0.0
    law: Float[Array, " 2+parameters"] | None = None


class Method(ABC):
    """Both steps see a screened problem, inside `jit`."""

    @abstractmethod
    def plan(self, problem: Problem, order: int, fallback: bool) -> Any:
        """A pytree of nodes and counts good for the price and for `order` derivatives of it.

        It is never differentiated. With `fallback` false it may leave hard elements not ok: a plain
        call tries that smaller program first, and compiles the whole only if it is needed.
        """

    @abstractmethod
    def evaluate(self, problem: Problem, plan: Any) -> Priced:
        """The prices on that plan, differentiable in the problem. Keep them finite where not ok."""

    def near(
        self, moved: Callable[[Move], Problem], zero: Move, plan: Any
    ) -> Callable[[Move], Priced]:
        """`evaluate` as a function of a move. A method may give a cheaper one whose first
        derivatives at `zero` are the same, and also its second ones in spot and volatility."""
        return lambda move: self.evaluate(moved(move), plan)

    def explain(self, problem: Problem) -> None:  # noqa: B027
        """Runs on the host after a failure, to raise `ValueError` if the request is at fault."""


@functools.singledispatch
def method_for(contract: Contract) -> Method:
    """The method of the contract's family. Each method's module registers itself here."""
    raise TypeError(f"No pricing method is known for {type(contract).__name__}.")
