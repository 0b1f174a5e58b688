"""Each payoff on three paths, against the amounts that its term sheet gives."""

import numpy as np
import pytest

import dtc_jax as dtc

SPOT = np.array([80.0, 105.0, 130.0])
# With 0.005 accrued, and half a year in all, the realized volatilities are 30%, 20% and 15%.
VARIANCE = np.array([0.04, 0.015, 0.00625])
LIFE = {"maturity": 0.25, "elapsed": 0.25, "accrued_variance": 0.005}

CASES = [
    (dtc.Call(100, 0.25), [0, 5, 30]),
    (dtc.Put(100, 0.25), [20, 0, 0]),
    (dtc.DigitalCall(100, 0.25), [0, 1, 1]),
    (dtc.DigitalPut(100, 0.25), [1, 0, 0]),
    (dtc.VarianceSwap(0.03, **LIFE), [0.06, 0.01, -0.0075]),
    (dtc.VarianceCall(0.03, **LIFE), [0.06, 0.01, 0]),
    (dtc.VariancePut(0.03, **LIFE), [0, 0, 0.0075]),
    (dtc.VolatilitySwap(0.18, **LIFE), [0.12, 0.02, -0.03]),
    (dtc.VolatilityCall(0.18, **LIFE), [0.12, 0.02, 0]),
    (dtc.VolatilityPut(0.18, **LIFE), [0, 0, 0.03]),
    (dtc.TargetVolCall(100, 0.3, **LIFE), [0, 7.5, 60]),
    (dtc.TargetVolPut(100, 0.15, **LIFE), [10, 0, 0]),
    (dtc.DoubleDigital(100, 0.03, **LIFE), [0, 1, 0]),
    (dtc.VolCappedCall(70, 0.18, 0.25, **LIFE), [0, 35, 0]),
    (dtc.VolStruckCall(500, **LIFE), [0, 5, 55]),
]


@pytest.mark.parametrize(("contract", "paid"), CASES, ids=[type(c).__name__ for c, _ in CASES])
def test_payoff(contract, paid):
    np.testing.assert_allclose(contract.payoff(SPOT, VARIANCE), paid, atol=1e-13)
