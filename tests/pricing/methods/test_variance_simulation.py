"""Every contract on variance, under each of the six models, against `monte_carlo`."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.contracts.interface import Contract
from tests.cases import EXAMPLES, MARKET, SIX, mostly_slow
from tests.volatility_cases import NAMES, SEASONED, as_fang, book

CONTRACTS = book(vols=np.array([0.13, 0.2, 0.3]), **SEASONED)


class Book(Contract):
    """All the contracts as one, one in each row, so that one set of paths serves them."""

    row: float = dtc.term()
    column: float = dtc.term()
    maturity: float = dtc.term()

    def payoff(self, spot, variance):
        total = 0.0
        for i, contract in enumerate(CONTRACTS.values()):
            for j in range(3):
                one = jax.tree.map(lambda x, j=j: np.resize(x, 3)[j], contract)
                mine = (self.row == i) & (self.column == j)
                total += jnp.where(mine, one.payoff(spot, variance), 0.0)
        return total

    def scale(self, spot):
        return 1.0


@functools.cache
def simulated(name):
    everything = Book(np.arange(len(NAMES))[:, None], np.arange(3), SEASONED["maturity"])
    key = jax.random.key(SIX.index(name))
    return dtc.monte_carlo(EXAMPLES[name], everything, MARKET, key=key, paths=500_000)


@pytest.mark.parametrize("kind", mostly_slow(NAMES, but=["TargetVolCall", "VarianceSwap"]))
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "Bates")) for name in SIX]
)
def test_agrees_with_simulation(name, kind):
    estimate, row = simulated(name), NAMES.index(kind)
    mean, error = np.asarray(estimate.price[row]), np.asarray(estimate.error[row])
    got = np.asarray(dtc.price(as_fang(EXAMPLES[name]), CONTRACTS[kind], MARKET))
    assert (abs(got - mean) <= 4 * error + 1e-8 * CONTRACTS[kind].scale(100.0)).all()
    assert (4 * error <= 0.01 * abs(mean)).any()  # or a 1% mistake could pass
