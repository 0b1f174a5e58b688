"""Cash dividends on known dates."""

from collections.abc import Iterator
from typing import Any

from dtc_jax.array_types import Vector
from dtc_jax.core.domains import NON_NEGATIVE, POSITIVE
from dtc_jax.core.fields import Checked, parameter
from dtc_jax.core.messages import counted


class Dividends(Checked):
    """Cash `amounts` a share, which leave the price at increasing `times` in years from today.

    Each takes the same share of the price, on every path, that it takes of today's forward. So the
    forwards are exact, and the model's volatilities keep their meaning. A dividend is out of the
    price at its own time and after it. Greeks hold the amounts fixed, and a drop is not variance.

    >>> market = dtc.Market(spot=100, dividends=dtc.Dividends(times=[0.25, 0.75], amounts=[1, 2]))
    >>> print(market.forward(jnp.array([0.2, 0.25, 1.0])).round(6))
    [100.  99.  97.]
    """

    times: Vector = parameter(POSITIVE, shape=(None,))
    amounts: Vector = parameter(NON_NEGATIVE, shape=(None,))

    def rules(self) -> Iterator[tuple[Any, str]]:
        times, amounts = counted(len(self.times), "time"), counted(len(self.amounts), "amount")
        yield len(self.times) == len(self.amounts), f"it has {times} but {amounts}"
        yield (self.times[1:] > self.times[:-1]).all(), "times must increase, with no repeats"
