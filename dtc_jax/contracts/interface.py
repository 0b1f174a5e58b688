"""The base class `Contract`, which says what pricing and simulation need from a contract."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.array_types import Scalar, Values
from dtc_jax.core.fields import Checked, replace
from dtc_jax.core.validation import as_floats


class Fixings(NamedTuple):
    """The values of one simulated path on a contract's `dates`, which take the first axis."""

    spot: Float[Array, "dates ..."]
    #: The quadratic variation of log-price from today.
    variance: Float[Array, "dates ..."]
    vix: Float[Array, "dates ..."]
    #: The log of the price's growth since today, without the drops of cash dividends.
    log_return: Float[Array, "dates ..."]
    #: What 1 that is paid on the date has grown to at maturity.
    deferral: Float[Array, "dates ..."]


class Contract(Checked):
    """The base class of contracts: claims on the price and its realized variance.

    Realized variance means the quadratic variation of log-price. The terms broadcast, so one
    instance is a whole array of contracts. Every contract has a `maturity`, the time left in years.
    For a payoff of your own, subclass `FourierPayoff`.

    >>> isinstance(dtc.Call(strike=100, maturity=1), dtc.Contract)
    True
    """

    #: The `tol` that pricing uses when it is given none.
    default_tol: ClassVar[float] = 1e-10
    #: The terms that the model's transform depends on. Elements with equal values share it.
    shared_terms: ClassVar[tuple[str, ...]] = ("maturity",)
    #: Whether today's spot matters, whether the VIX does, and whether the price is discounted.
    reads_spot: ClassVar[bool] = True
    reads_vix: ClassVar[bool] = False
    discounted: ClassVar[bool] = True

    if TYPE_CHECKING:  # subclasses declare their terms, in the order of their own arguments

        def __getattr__(self, term: str) -> Values: ...

    @property
    def legs(self) -> int:
        """The number of options whose prices add up to this one's. They share its tolerance."""
        return 1

    @property
    def reads_path(self) -> bool:
        """Whether the forward's growth from one date to the next is part of the method's work.

        Elements then share a row only if they have the same market, apart from its spot.
        """
        return False

    @property
    def shares_spot(self) -> bool:
        """Whether the elements of such a row must have the same spot too."""
        return False

    @abstractmethod
    def payoff(self, spot: Values, variance: Values) -> Float[Array, "..."]:
        """What is paid, given the final price and the quadratic variation from now to maturity."""

    @abstractmethod
    def scale(self, spot: Values) -> Values:
        """The amount that `tol` is relative to, given today's spot."""

    def dates(self) -> Float[Array, "dates ..."]:
        """The times at which the contract reads the market, in order along a new first axis."""
        return as_floats(self.maturity)[None]

    def settle(self, seen: Fixings) -> Float[Array, "..."]:
        """What is paid at maturity on one simulated path, given its values `seen` on `dates`."""
        return self.payoff(seen.spot[-1], seen.variance[-1])

    def settle_today(self, spot: Float[Array, "..."]) -> Float[Array, "..."]:
        """What is paid if the maturity is 0. All dates are then today, so one stands for them."""
        zero = jnp.zeros_like(spot)[None]
        return self.settle(Fixings(spot[None], zero, zero + jnp.nan, zero, zero + 1))

    def _least_tol(self, is_affine: bool, needs_basis: bool) -> float:
        """The least default `tol` under such a model, for a contract that `reads_path`."""
        return 0.0

    def _shifted(self, time: Scalar, accrued_variance: Scalar) -> Self:
        """The contract after the moves that define theta and the accrued variance Greek."""
        return replace(self, maturity=self.maturity - time)
