"""A term structure of zero rates."""

from collections.abc import Iterator
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Scalar, Values, Vector
from dtc_jax.core.domains import NON_NEGATIVE, RATE
from dtc_jax.core.fields import Checked, parameter, replace
from dtc_jax.core.messages import counted
from dtc_jax.core.percent import NamedValue
from dtc_jax.jax_tools.tracers import is_traced


class Curve(Checked):
    """A term structure of continuously compounded zero `rates`, at increasing `times` in years.

    The logarithm of the discount factor is 0 today, and linear between the times. Beyond the last
    time, the last forward rate continues.

    >>> curve = dtc.Curve(times=[1.0, 2.0], rates=[0.02, 0.03])
    >>> print(f"{curve.integral(1.5):.3f}")
    0.040
    """

    times: Vector = parameter(NON_NEGATIVE, shape=(None,))
    rates: Vector = parameter(RATE, shape=(None,))

    def rules(self) -> Iterator[tuple[Any, str]]:
        times, rates = counted(len(self.times), "time"), counted(len(self.rates), "rate")
        yield len(self.times) == len(self.rates), f"it has {times} but {rates}"
        yield (self.times[1:] > self.times[:-1]).all(), "times must increase, with no repeats"

    def _percent_candidates(self) -> Iterator[NamedValue]:
        # A single dividend makes a large yield over a few days, but takes little off the forward.
        if not is_traced(self):
            large = abs(np.multiply(self.rates, self.times)) >= 0.1
            yield NamedValue("Curve.rates", np.asarray(self.rates)[large], RATE.usual)

    def integral(self, t: Values) -> Float[Array, "..."]:
        """Minus the logarithm of the discount factor at time `t`."""
        t = jnp.asarray(t, float)
        times, rates = jnp.asarray(self.times), jnp.asarray(self.rates)
        integrals, gaps = times * rates, jnp.diff(times)
        forwards = jnp.concatenate(
            [rates[:1], jnp.diff(integrals) / jnp.where(gaps > 0, gaps, 1.0)]
        )
        knot = jnp.searchsorted(times[:-1], t, side="right")
        return integrals[knot] + forwards[knot] * (t - times[knot])

    def _shifted(self, level: Scalar, time: Scalar) -> Self:
        """The curve a short `time` later, with each date's forward rate fixed, plus `level`."""
        future, rates = jnp.asarray(self.times) > 0, jnp.asarray(self.rates)
        short = rates[jnp.argmax(future)]  # a knot at 0 has no bearing on today's forward rate
        remaining = jnp.where(future, self.times - time, 1.0)
        rates = jnp.where(future, rates + (rates - short) * time / remaining, short)
        return replace(self, times=self.times - time, rates=rates + level)
