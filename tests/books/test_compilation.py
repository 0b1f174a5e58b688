"""Another book of the same kinds, or another day's curves, compiles nothing."""

import numpy as np
import pytest

import dtc_jax as dtc
from tests.compilations import compilations


def book(size, kinds):
    random = np.random.default_rng(size)
    maturity = random.choice(np.geomspace(0.02, 3, 1 + size // 20), size)
    strike = random.uniform(95, 105, size) if size < 10 else random.uniform(50, 200, size)
    terms = {"strike": strike, "maturity": maturity, "quantity": 1}
    return dtc.read_book(terms | {"contract": np.resize(kinds, size)})


def curves(knots):
    times = np.linspace(0.1, 2, knots)
    return dtc.Market.from_forwards(100.0, times, 100 * np.exp(0.02 * times), 0.97**times)


@pytest.mark.parametrize(
    ("kinds", "market"),
    [
        (["call", "put"], lambda n: dtc.Market(100.0 + n)),
        pytest.param(["put", "digital-call"], curves, marks=pytest.mark.slow),
    ],
)
def test_another_book_compiles_nothing(kinds, market):
    dtc.risk(dtc.BlackScholes(0.2), book(2, kinds), market(2))
    for size in (1, 30, 3000):
        positions, today = book(size, kinds), market(size % 7 + 1)
        with compilations() as compiled:
            assert dtc.risk(dtc.BlackScholes(0.3), positions, today).total.ok
        assert compiled == []
