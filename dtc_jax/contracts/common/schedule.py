"""The base of the contracts that read the price on a schedule of dates."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Scalar, Vector
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.domains import POSITIVE, array_namespace
from dtc_jax.core.fields import parameter, replace
from dtc_jax.core.validation import as_floats, as_python

#: The most dates in a schedule. Eleven years have fewer days.
MAX_DATES = 4096

# The last of `times` may pass the maturity by this fraction, which is rounding.
_ROUNDING = 1e-12


class Scheduled(Contract):
    """A contract with `periods` equal periods that end at maturity, or with dates at `times`.

    Today is not one of the dates. With neither argument, the price is watched continuously.
    """

    #: Whether one of `periods` and `times` must be given.
    needs_schedule: ClassVar[bool] = False
    _added_fields: ClassVar[tuple[str, ...]] = ("periods", "times")

    periods: int | None = eqx.field(static=True, converter=as_python, default=None, kw_only=True)
    times: Vector | None = parameter(
        POSITIVE, shape=(None,), doc="uneven dates, in years from today", default=None, kw_only=True
    )

    @property
    def is_discrete(self) -> bool:
        """Whether the contract has a schedule."""
        return self.periods is not None or self.times is not None

    @property
    def reads_path(self) -> bool:
        return self.is_discrete

    def rules(self) -> Iterator[tuple[Any, str]]:
        return self._schedule_rules()

    def _schedule_rules(self) -> Iterator[tuple[Any, str]]:
        periods, times = self.periods, self.times
        yield periods is None or times is None, "give periods or times, but not both"
        yield (
            self.is_discrete or not self.needs_schedule,
            "give its dates, as periods=12 or as times=[0.25, 0.5, 1.0]",
        )
        if periods is not None:
            whole = isinstance(periods, int) and not isinstance(periods, bool)
            yield (
                whole and 1 <= periods <= MAX_DATES,
                f"periods must be a whole number from 1 to {MAX_DATES:,}, but is {periods!r:.40}",
            )
        if times is not None:
            yield len(times) <= MAX_DATES, f"there may be at most {MAX_DATES:,} times"
            yield (times[1:] > times[:-1]).all(), "times must increase, with no repeats"
            yield (
                times[-1] <= self.maturity * (1 + _ROUNDING),
                "times must not be after maturity. Both are in years from today",
            )

    def schedule(self) -> Float[Array, "dates ..."]:
        """The dates, along a new first axis before those of the maturity.

        If `periods` is given, all periods but the first are equal, even once time has passed.
        """
        maturity = as_floats(self.maturity)
        if self.times is None:
            count = self.periods or 1
            return (np.arange(1, count + 1) / count).reshape(-1, *[1] * maturity.ndim) * maturity[
                None
            ]
        times = self.times.reshape(self.times.shape + (1,) * (maturity.ndim + 1 - self.times.ndim))
        xp = array_namespace(times, maturity)
        return xp.where(times > maturity[None], maturity[None], times)

    def dates(self) -> Float[Array, "dates ..."]:
        """The schedule, and then the maturity if the dates are given as `times`."""
        schedule = self.schedule()
        if self.periods is not None or self.times is None:
            return schedule
        xp = array_namespace(schedule)
        return xp.concatenate([schedule, as_floats(self.maturity)[None]])

    def _shifted(self, time: Scalar, accrued_variance: Scalar) -> Self:
        shifted = super()._shifted(time, accrued_variance)
        # Only the first period gets shorter, which `periods` alone cannot say.
        return replace(shifted, times=self.schedule() - time) if self.is_discrete else shifted
