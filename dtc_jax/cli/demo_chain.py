"""Generates `demo_chain.csv`. To print it, run `python -m dtc_jax.cli.demo_chain`.

The quotes are synthetic: Heston prices, moved at random within the spread and rounded to a cent.
"""

import datetime
import math
import random
from collections.abc import Iterator

import jax
import numpy as np

from dtc_jax.cli.commands.demo import TRUE_PARAMETERS
from dtc_jax.contracts.vanilla import Call
from dtc_jax.market.market import Market
from dtc_jax.models.heston import Heston
from dtc_jax.pricing.valuation import price

SPOT, RATE, DIVIDEND = 100.0, 0.03, 0.01
TODAY = datetime.date(2025, 1, 17)
DAYS = (35, 63, 91, 182, 364, 728)


def lines() -> Iterator[str]:
    """The file, line by line."""
    times = np.array(DAYS)[:, None] / 365
    strikes = np.round(2 * SPOT * np.exp(0.2 * np.sqrt(times) * np.linspace(-2, 1.2, 13))) / 2
    market = Market(SPOT, RATE, DIVIDEND)
    calls = np.asarray(price(Heston(**TRUE_PARAMETERS), Call(strikes, times), market))
    puts = calls - np.asarray(market.discount(times) * (market.forward(times) - strikes))

    noise = random.Random(1)
    yield "Synthetic quotes for dtc-jax demo. Not market data."
    yield "date,spot,expiry,strike,call_bid,call_ask,put_bid,put_ask"
    for row, column in np.ndindex(strikes.shape):
        pair = calls[row, column], puts[row, column]
        half_spread = 0.01 + 0.02 * math.sqrt(min(pair) * times[row, 0]) + 0.005 * min(pair)
        quotes = []
        for fair in pair:
            mid = fair + half_spread * (noise.random() - 0.5)
            quotes += [f"{mid - half_spread:.2f}", f"{mid + half_spread:.2f}"]
        expiry = TODAY + datetime.timedelta(DAYS[row])
        yield f"{TODAY},{SPOT:g},{expiry},{strikes[row, column]:g},{','.join(quotes)}"


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print("\n".join(lines()))
