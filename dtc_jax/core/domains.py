"""The sets of values that a field may take."""

import dataclasses
import math
from abc import ABC, abstractmethod
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from dtc_jax.jax_tools import lapack


def array_namespace(*values: Any) -> Any:
    """NumPy if all values are on the host, so that nothing is compiled; otherwise `jax.numpy`."""
    return np if all(isinstance(x, np.ndarray | np.generic | float) for x in values) else jnp


class Domain(ABC):
    """A set of values. `str` of it completes the sentence "x must be ..."."""

    #: Usual values are smaller than this. One as large gets a `PercentWarning`.
    usual: float = math.inf
    #: A fit that ends at a value larger than this is degenerate, and gets a `FitWarning`.
    extreme: float = math.inf

    @abstractmethod
    def contains(self, x: Float[Array, "..."]) -> Bool[Array, "..."]:
        """Whether x is in the set: for each element in an interval, or for a matrix as a whole."""


@dataclasses.dataclass(frozen=True)
class Interval(Domain):
    """An interval of finite numbers, which serves as the domain of a `parameter` or a `term`.

    It includes `low` and `high`, unless they are infinite or marked open.

    >>> print(dtc.Interval(0, 2, open_high=True))
    in [0, 2)
    """

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False

    def contains(self, x: Float[Array, "..."]) -> Bool[Array, "..."]:
        open_low, open_high = self._open_ends()
        above = x > self.low if open_low else x >= self.low
        return above & (x < self.high if open_high else x <= self.high)

    def __str__(self) -> str:
        open_low, open_high = self._open_ends()
        return f"in {'[('[open_low]}{self.low:g}, {self.high:g}{'])'[open_high]}"

    def _open_ends(self) -> tuple[bool, bool]:
        return self.open_low or math.isinf(self.low), self.open_high or math.isinf(self.high)


@dataclasses.dataclass(frozen=True)
class UsualInterval(Interval):
    """An interval whose values in markets keep to a much smaller range.

    The default suits a decimal fraction that people often state in percent, such as a volatility.
    """

    usual: float = 2.0
    extreme: float = math.inf


@dataclasses.dataclass(frozen=True)
class Boolean(Domain):
    """True and false, which a field holds as 1 and 0."""

    def contains(self, x: Float[Array, "..."]) -> Bool[Array, "..."]:
        return (x == 0) | (x == 1)

    def __str__(self) -> str:
        return "true or false (1 or 0)"


@dataclasses.dataclass(frozen=True)
class UpperLimit(Domain):
    """Positive numbers, and infinity for no limit."""

    def contains(self, x: Float[Array, "..."]) -> Bool[Array, "..."]:
        return x > 0

    def __str__(self) -> str:
        return "positive, or inf for no limit"


@dataclasses.dataclass(frozen=True)
class Count(Domain):
    """Whole numbers from 0 up, which a field holds as floats."""

    def contains(self, x: Float[Array, "..."]) -> Bool[Array, "..."]:
        return (x >= 0) & (x < math.inf) & (x == x.round())

    def __str__(self) -> str:
        return "a whole number, 0 or more"


def _tolerance(x: Float[Array, "n n"]) -> Float[Array, ""]:
    """The tolerance that keeps a singular matrix inside its domain despite rounding errors."""
    return 1e4 * np.finfo(x.dtype).eps * abs(x).max()


@dataclasses.dataclass(frozen=True)
class Covariance(Domain):
    """Matrices whose symmetric part is positive semidefinite."""

    def contains(self, x: Float[Array, "n n"]) -> Bool[Array, ""]:
        xp = array_namespace(x)
        finite = xp.isfinite(x).all()
        x = xp.where(finite, x, 0.0)
        x = (x + x.T) / 2
        if x.shape == (2, 2):  # in closed form, so that pricing needs no LAPACK call
            smallest = (x[0, 0] + x[1, 1]) / 2 - xp.hypot((x[0, 0] - x[1, 1]) / 2, x[0, 1])
        else:
            smallest = (np.linalg if xp is np else lapack).eigh(x)[0][0]
        return finite & (smallest >= -_tolerance(x))

    def __str__(self) -> str:
        return "a finite, positive semidefinite matrix"


@dataclasses.dataclass(frozen=True)
class Stable(Domain):
    """Matrices with no eigenvalue in the open right half-plane."""

    def contains(self, x: Float[Array, "n n"]) -> Bool[Array, ""]:
        xp = array_namespace(x)
        finite = xp.isfinite(x).all()
        x = xp.where(finite, x, 0.0)
        tolerance = _tolerance(x)
        if x.shape == (2, 2):
            determinant = x[0, 0] * x[1, 1] - x[0, 1] * x[1, 0]
            return (
                finite
                & (x[0, 0] + x[1, 1] <= tolerance)
                & (determinant >= -tolerance * abs(x).max())
            )
        return finite & ((np.linalg if xp is np else lapack).eigvals(x).real.max() <= tolerance)

    def __str__(self) -> str:
        return "a finite matrix with no eigenvalue whose real part is positive"


BOOLEAN = Boolean()
COUNT = Count()
UPPER_LIMIT = UpperLimit()
REAL = Interval()
NON_NEGATIVE = Interval(0.0)
POSITIVE = Interval(0.0, open_low=True)
CORRELATION = Interval(-1.0, 1.0)

RATE = UsualInterval(usual=0.25)
LOG_JUMP = UsualInterval(extreme=2.0)
VOLATILITY = VARIANCE = UsualInterval(0.0)
POSITIVE_VOLATILITY = UsualInterval(0.0, open_low=True)
VOL_OF_VOL = UsualInterval(0.0, usual=30.0, extreme=30.0)  # the 3/2 model's is often near 10
POSITIVE_VOL_OF_VOL = dataclasses.replace(VOL_OF_VOL, open_low=True)
SIGNED_VOL_OF_VOL = dataclasses.replace(VOL_OF_VOL, low=-math.inf)
MEAN_REVERSION = UsualInterval(0.0, usual=math.inf, extreme=50.0)  # a half-life of five days
