"""`calibrate_piecewise`. Under Black-Scholes each piece is a forward volatility, which is known."""

import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.calibration.piecewise import piecewise_guess
from tests.calibration.surfaces import flat

# 10% until 0.25, 30% until 1 and 20% after that.
EXPIRIES = np.array([0.1, 0.25, 0.5, 1.0, 2.0])
VARIANCES = np.cumsum(np.diff(EXPIRIES, prepend=0) * np.array([0.1, 0.1, 0.3, 0.3, 0.2]) ** 2)
CHAIN = flat(np.sqrt(VARIANCES / EXPIRIES)[:, None], times=EXPIRIES)
PIECES = dtc.Piecewise(dtc.BlackScholes(0.2), [1], {"sigma": [0.3]})


def fit(**options):
    return dtc.calibrate_piecewise(dtc.BlackScholes, CHAIN, "sigma", times=[0.25, 1], **options)


@pytest.mark.slow
def test_it_recovers_the_forward_volatilities_and_the_prior_does_not_pull_on_them():
    seen = []
    found = fit(prior=dtc.BlackScholes(0.5), prior_weight=1.0, progress=seen.append)
    assert found.converged
    assert float(found.model.model.sigma) == pytest.approx(0.1, abs=1e-6)
    assert found.model.changes["sigma"] == pytest.approx([0.3, 0.2], abs=1e-6)
    assert (seen[0].model, seen[-1].model) == ("BlackScholes", "Piecewise")


@pytest.mark.slow
def test_fixed_and_bounds_can_name_the_first_piece_and_the_later_ones():
    found = fit(fixed={"sigma": 0.12}, bounds={"changes.sigma": (None, 0.25)}).parameters
    assert (found["sigma"], found["changes.sigma[0]"]) == (0.12, 0.25)
    held = fit(fixed=iter(["changes.sigma[1]"])).parameters["changes.sigma[1]"]
    assert held == pytest.approx(CHAIN.implied_vol.mean(), rel=1e-4)  # the constant fit


@pytest.mark.parametrize(("count", "times"), [(2, [1]), (4, [1, 2, 3]), (9, [3, 5, 7])])
def test_the_default_times_divide_the_expiries_into_up_to_four_groups(count, times):
    chain = flat(times=np.arange(1.0, count + 1))
    assert piecewise_guess(dtc.BlackScholes, chain, "sigma").times.tolist() == times


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vary": []}, "vary must name one or more"),
        ({"vary": [0.25, 1.0]}, "vary must name one or more"),
        ({"vary": "sigm"}, "no parameter 'sigm'"),
        ({"model": dtc.Heston, "vary": "v0"}, "v0 is part of today's state"),
        ({"model": PIECES}, "already piecewise"),
        ({"chain": flat(times=[1.0])}, "at least two expiries"),
        ({"times": [1.0, 0.5]}, "times must increase"),
        ({"fixed": {"changes.theta": 0.1}}, "changes.theta"),
        ({"bounds": {"changes.sigma": (2, 1)}}, "changes.sigma"),
        ({"knots": [0.5]}, "unexpected keyword argument 'knots'"),
    ],
)
def test_bad_arguments_are_refused_before_any_fitting(changes, message):
    arguments = {"model": dtc.BlackScholes, "chain": CHAIN, "vary": "sigma"} | changes
    with pytest.raises((ValueError, TypeError), match=message):
        dtc.calibrate_piecewise(**arguments, progress=pytest.fail)
