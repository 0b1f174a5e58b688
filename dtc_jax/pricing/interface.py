"""The interface of a pricing method, and the registry that finds the method for a contract."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import RealArray, Scalar
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.fallback import Fallback


class Prices(NamedTuple):
    """Prices, their error bounds, and whether those meet the tolerance, in the problem's shape."""

    price: RealArray
    error: RealArray
    ok: Bool[Array, "..."]


class Bump(NamedTuple):
    """The small changes to a problem that define its Greeks. The defaults change nothing.

    `others` holds all else that changes the distribution: time, accrued variance, and then each of
    the model's parameters.
    """

    spot: Scalar = 0.0
    vol: Scalar = 0.0
    rate: Scalar = 0.0
    others: Float[Array, " 2+parameters"] | None = None


class Bumped(eqx.Module):
    """A problem as a function of a bump."""

    problem: Problem

    def __call__(self, bump: Bump) -> Problem:
        problem, model = self.problem, self.problem.model
        time, accrued = (0.0, 0.0) if bump.others is None else bump.others[:2]
        if bump.others is not None:
            parameters, rebuild = ravel_pytree(model)
            model = rebuild(parameters + bump.others[2:])
        return problem._replace(
            model=model.parts().shift_vol(bump.vol)._shifted(time),
            contract=problem.contract._shifted(time, accrued),
            market=problem.market._shifted(bump.spot, bump.rate, time),
        )


class Method(ABC):
    """Prices one family of contracts in two steps: plan the quadrature, then evaluate it.

    Both steps run inside `jit`, on a problem whose invalid values are masked.
    """

    #: Whether the fallback may give the Greeks of a price that is ok when its Greeks are not.
    retries_greeks: ClassVar[bool] = True

    @abstractmethod
    def plan(self, problem: Problem, order: int, fallback: Fallback) -> Any:
        """A pytree of steps and node counts that suffice for the price and `order` derivatives.

        The plan is never differentiated. Without `fallback` it may leave hard elements not ok. An
        untraced call tries that smaller program first, and compiles the full one only if it must.
        """

    @abstractmethod
    def evaluate(self, problem: Problem, plan: Any) -> Prices:
        """The prices on that plan, differentiable in the problem, and finite even where not ok."""

    def expand(self, bumped: Bumped, zero: Bump, plan: Any) -> Callable[[Bump], Prices]:
        """`evaluate` as a function of a bump, for `greeks` to differentiate at `zero`.

        A method may return a cheaper function with the same first derivatives there, and the same
        second derivatives in spot and volatility.
        """
        return lambda bump: self.evaluate(bumped(bump), plan)

    def diagnose(self, problem: Problem) -> None:  # noqa: B027
        """Raises `ValueError` if the inputs explain a failure. It runs after one, outside `jit`."""


Condition = Callable[[Problem], Any]

_REGISTERED: dict[type, list[tuple[Method, Condition | None]]] = {}


def register(kind: type, method: Method, when: Condition | None = None) -> None:
    """Makes `method` price this class of contracts, or just the problems for which `when` holds.

    `when` may read only what is known before compiling, such as classes and static fields. The
    conditions of one class must exclude each other, and come before its method that has none.
    """
    methods = _REGISTERED.setdefault(kind, [])
    methods.insert(len(methods) if when is None else 0, (method, when))


def method_for(problem: Problem) -> Method:
    """The method for the contract's family. Each file in `methods` registers its own."""
    for kind in type(problem.contract).__mro__:
        for method, when in _REGISTERED.get(kind, ()):
            if when is None or when(problem):
                return method
    raise TypeError(f"No pricing method is known for {type(problem.contract).__name__}.")
