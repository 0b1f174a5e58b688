"""`calibrate_batch` in a single process."""

import numpy as np
import pytest

import dtc_jax as dtc


@pytest.mark.slow
def test_many_chains():
    from tests.calibration.surfaces import flat

    chains = [flat(0.15), flat(0.3, times=np.arange(1, 30) / 10), flat(0.45)]
    fits = dtc.calibrate_batch(dtc.BlackScholes(0.2), chains, bounds={"sigma": (0, 0.4)})
    np.testing.assert_allclose([fit.model.sigma for fit in fits], [0.15, 0.3, 0.4], rtol=1e-7)
    assert [fit.on_bound for fit in fits] == [(), (), ("sigma",)]
    held = dtc.calibrate_batch(dtc.BlackScholes(0.2), chains, fixed=iter(["sigma"]))
    assert [float(fit.model.sigma) for fit in held] == [0.2] * 3


@pytest.mark.slow
def test_a_batch_of_heston_fits_ends_at_each_minimum():
    from tests.calibration.surfaces import heston_chain

    chains = [heston_chain(), heston_chain(0.003)]
    for fit, chain in zip(dtc.calibrate_batch(dtc.Heston, chains), chains, strict=True):
        assert fit.converged
        assert fit.steps <= 3  # the batch did the search
        assert fit.rmse == pytest.approx(dtc.calibrate(dtc.Heston, chain).rmse, abs=1e-7)
