"""Discount factors and forwards from curves, and the errors for bad ones."""

import numpy as np
import pytest

import dtc_jax as dtc


def test_discounts_are_log_linear_and_the_last_forward_rate_continues():
    market = dtc.Market(100, rate=dtc.Curve([1, 3], [0.02, 0.04]))
    want = np.exp(-np.array([0.0, 0.01, 0.02, 0.07, 0.12, 0.17]))
    np.testing.assert_allclose(market.discount([0, 0.5, 1, 2, 3, 4]), want, rtol=1e-15)


@pytest.mark.parametrize("curve", [([2], [0.03]), ([0], [0.03]), ([0, 1], [0.5, 0.03])])
def test_one_knot_is_a_flat_rate_and_a_knot_today_has_no_weight(curve):
    np.testing.assert_allclose(
        dtc.Curve(*curve).integral([0, 0.5, 5]), [0, 0.015, 0.15], atol=1e-16
    )


def test_from_forwards_reproduces_them():
    times, forwards, discounts = [0.1, 0.7, 2.0], [99.0, 101.0, 108.0], [1.001, 0.98, 0.9]
    market = dtc.Market.from_forwards(100, times, forwards, discounts)
    np.testing.assert_allclose(market.forward(times), forwards, rtol=1e-14)
    np.testing.assert_allclose(market.discount(times), discounts, rtol=1e-14)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dtc.Curve([2, 1], [0.0, 0.0]), "times must increase"),
        (lambda: dtc.Curve([1, 2], [0.0]), "2 times but 1 rate\\."),
        (lambda: dtc.Curve([], []), "Curve.times must have shape"),
        (lambda: dtc.Market(0), r"Market.spot must be in \(0, inf\), but is 0.0"),
        (lambda: dtc.Market.from_forwards(1, [1, 2], [1], [1, 1]), "forwards must have shape"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
