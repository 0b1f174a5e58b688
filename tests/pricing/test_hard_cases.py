"""Strikes near the floor of variance, theta under curves, and the last hour before expiry."""

import numpy as np
import pytest
from scipy.special import ndtr

import dtc_jax as dtc
from tests.cases import build, load


@pytest.mark.parametrize("case", load("faults"), ids=lambda case: case["contract"])
def test_references(case):
    ask = dtc.greeks if "greek" in case else dtc.value
    result = ask(*build(case))
    assert result.ok
    assert abs(getattr(result, case.get("greek", "price")) - case["value"]) <= case["tolerance"]


def rate_integral(times, rates, start, end):
    """The integral of the forward rate between two dates."""
    times, areas = np.append(0.0, times), np.append(0.0, np.multiply(times, rates))
    last = (areas[-1] - areas[-2]) / (times[-1] - times[-2])
    times, areas = np.append(times, times[-1] + 100), np.append(areas, areas[-1] + 100 * last)
    return np.interp(end, times, areas) - np.interp(start, times, areas)


@pytest.mark.parametrize(
    "curve",
    [
        ([0.1, 0.5, 2.0], [0.01, 0.06, 0.03]),
        ([0.0, 0.5, 2.0], [0.2, 0.06, 0.03]),
        ([1e-9, 0.5, 2.0], [0.06, 0.06, 0.03]),
    ],
    ids=["steep", "a knot today", "a knot that changes no forward"],
)
def test_theta_holds_the_forward_rate_of_each_date(curve):
    yields, maturity = ([0.05, 1.0, 1.5], [0.04, -0.01, 0.02]), np.array([0.03, 0.5, 1.2, 4.0])

    def call(now):
        rate, dividend = (rate_integral(*x, now, maturity) for x in (curve, yields))
        vol = 0.2 * np.sqrt(maturity - now)
        d = (rate - dividend) / vol + vol / 2
        return 100 * (np.exp(-dividend) * ndtr(d) - np.exp(-rate) * ndtr(d - vol))

    market = dtc.Market(100.0, dtc.Curve(*curve), dtc.Curve(*yields))
    theta = dtc.greeks(dtc.BlackScholes(0.2), dtc.Call(100.0, maturity), market).theta
    np.testing.assert_allclose(theta, (4 * call(1e-6) - 3 * call(0) - call(2e-6)) / 2e-6, rtol=1e-6)
