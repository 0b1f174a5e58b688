"""The padded table of quotes, and a subsample of them."""

import numpy as np
import pytest

from dtc_jax.calibration.problem.quotes import tabulate
from dtc_jax.calibration.problem.subsample import subsample
from tests.calibration.surfaces import flat


def test_a_table_holds_each_quote_once_and_a_subsample_keeps_their_weight():
    random = np.random.default_rng(0)
    chain = flat(times=np.linspace(0.1, 2, 20), depth=np.linspace(-0.4, 0.3, 150))
    chain = chain[random.permutation(len(chain))[:2000]]
    quotes, cells = tabulate(chain, random.uniform(size=len(chain)))
    assert len(set(cells)) == quotes.live.sum() == len(chain)
    np.testing.assert_array_equal(quotes.maturity[cells // quotes.k.shape[1]], chain.maturity)
    np.testing.assert_array_equal(quotes.k.ravel()[cells], np.log(chain.strike / chain.forward))
    few, weights = subsample(chain, 1.0 * (chain.maturity < 1.9))
    assert tabulate(few, weights)[0].k.shape == (16, 16)
    assert few.maturity.max() < 1.9
    assert weights.sum() == pytest.approx((chain.maturity < 1.9).sum())
