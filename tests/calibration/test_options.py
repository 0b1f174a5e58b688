"""Each option against SciPy's own solvers, on residuals that the fit only evaluates."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import dtc_jax as dtc
from tests.calibration.surfaces import (
    HESTON,
    MERTON,
    flat,
    heston_chain,
    numbers,
    with_spreads,
    with_vols,
)

NAMES = ["v0", "kappa", "theta", "sigma", "rho"]
LOW, HIGH = np.array([1e-3, 1e-2, 1e-3, 1e-2, -0.95]), np.array([1, 20, 1, 3, 0.95])


def residuals(theta, chain):
    return dtc.calibrate(dtc.Heston(*theta), chain, fixed=NAMES).residuals


def test_fixed_parameters_keep_their_exact_values():
    start = dtc.Heston(0.1, 1.5, 0.1, 0.5, -0.3)
    by_name = dtc.calibrate(start, heston_chain(), fixed=["kappa"])
    by_value = dtc.calibrate(dtc.Heston, heston_chain(), fixed={"kappa": 1.5, "rho": -0.65})
    for fit in (by_name, by_value):
        assert fit.model.kappa == 1.5
        assert fit.standard_errors["kappa"] == 0
        np.testing.assert_allclose(numbers(fit.model), numbers(HESTON), rtol=1e-5)
    assert (by_value.fixed, by_value.on_bound) == (("kappa", "rho"), ())


def test_bounds_hold_and_the_rest_adjusts():
    chain, bounds = heston_chain(), {"kappa": (3, None), "rho": (-0.5, 0.5), "v0": (0.01, 1)}
    fit = dtc.calibrate(HESTON, chain, bounds=bounds)
    assert (fit.model.kappa, fit.model.rho, fit.on_bound) == (3, -0.5, ("kappa", "rho"))
    low = np.maximum(LOW, [0, 3, 0, 0, -0.5])
    peer = least_squares(residuals, [0.05, 4, 0.05, 0.7, 0], bounds=(low, HIGH), args=[chain])
    assert fit.converged
    assert fit.cost == pytest.approx(np.mean(peer.fun**2), rel=1e-5)


def test_fellers_condition_binds():
    chain = heston_chain()
    fit = dtc.calibrate(HESTON, chain, feller=True)
    model = fit.model
    assert 0 <= 2 * model.kappa * model.theta - model.sigma**2 < 1e-6
    assert fit.converged
    assert fit.on_bound == ("kappa", "theta", "sigma")

    def on_the_boundary(x):
        return residuals([*x[:3], np.sqrt(2 * x[1] * x[2]), x[3]], chain)

    peer = least_squares(on_the_boundary, [0.04, 3, 0.05, -0.6], x_scale=[0.01, 1, 0.01, 0.1])
    assert fit.cost == pytest.approx(np.mean(peer.fun**2), rel=1e-4)
    with pytest.raises(ValueError, match="Loosen them"):
        dtc.calibrate(HESTON, chain, feller=True, fixed=["kappa", "theta", "sigma"])


def test_a_robust_loss_is_barely_moved_by_a_bad_quote():
    chain = heston_chain()
    chain = with_vols(chain, chain.implied_vol + 0.2 * (np.arange(45) == 22))
    plain, robust = (dtc.calibrate(HESTON, chain, robust=scale) for scale in (None, 0.002))
    assert (
        abs(np.delete(robust.residuals, 22)).max() < abs(np.delete(plain.residuals, 22)).max() / 20
    )
    peer = least_squares(
        residuals, numbers(HESTON), bounds=(LOW, HIGH), args=[chain], loss="soft_l1", f_scale=0.002
    )
    assert robust.cost == pytest.approx(2 * peer.cost / 45, rel=1e-5)


def test_weights_give_the_weighted_mean_for_a_flat_model():
    half = np.linspace(0.004, 0.01, 45)
    chain = with_spreads(heston_chain(), half)
    bumped = [with_vols(chain, chain.implied_vol + move).price for move in (1e-5, -1e-5)]
    own = np.arange(45) % 3
    for option, weights in (("spread", half**-2), ("vega", bumped[0] - bumped[1]), (own, own)):
        fit = dtc.calibrate(dtc.BlackScholes, chain, weights=option, tol=0)
        assert fit.model.sigma == pytest.approx(
            np.average(chain.implied_vol, weights=weights), 1e-4
        )
        assert fit.cost == pytest.approx(np.average(fit.residuals**2, weights=weights))


def test_the_fit_nears_the_prior_as_its_weight_grows():
    prior = dtc.Heston(0.05, 3.0, 0.05, 0.9, -0.5)
    kappas = [
        dtc.calibrate(dtc.Heston, heston_chain(), prior=prior, prior_weight=weight).model.kappa
        for weight in (0, 1e-6, 1e-4, 100)
    ]
    assert kappas == sorted(kappas)
    assert [kappas[0], kappas[-1]] == pytest.approx([1.5, 3], rel=1e-3)


WISHART = dtc.Wishart.guess(0.04, 0.04)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (HESTON, {"fixed": ["nu"]}, "parameters are v0, kappa"),
        (HESTON, {"fixed": {"rho": -2}}, r"rho is fixed at -2, but must be in \[-1, 1\]"),
        (HESTON, {"fixed": {"rho": "high"}}, "real number"),
        (HESTON, {"fixed": {"rho": [0, 0]}}, "must have shape"),
        (HESTON, {"fixed": "kappa", "bounds": {"kappa": (2, 3)}}, "fixed at 1.5"),
        (HESTON, {"fixed": 3}, "fixed must"),
        (HESTON, {"bounds": {"kappa": (3, 2)}}, "leaves no value"),
        (HESTON, {"bounds": {"rho": (2, 3)}}, "leaves no value"),
        (HESTON, {"bounds": {"v0": (np.inf, None)}}, "leaves no value"),
        (HESTON, {"bounds": {"rho": 1}}, "must be a pair"),
        (HESTON, {"bounds": {"rho": (np.nan, 1)}}, "must hold numbers"),
        (HESTON, {"bounds": [(0, 1)]}, "must map names"),
        (HESTON, {"weights": "spread"}, "needs bids and asks"),
        (HESTON, {"weights": "delta"}, "'spread', 'vega'"),
        (HESTON, {"weights": [1, 2]}, r"shape \(45,\)"),
        (HESTON, {"weights": np.zeros(45)}, "all 0"),
        (HESTON, {"weights": -np.ones(45)}, "weights must be in"),
        (HESTON, {"robust": 0}, "robust must be in"),
        (HESTON, {"prior": MERTON}, "prior must be a Heston"),
        (HESTON, {"prior": HESTON, "prior_weight": -1}, "prior_weight"),
        (HESTON, {"starts": 0}, "starts must be a whole number"),
        (HESTON, {"max_steps": 2.5}, "max_steps must be a whole number"),
        (HESTON, {"tol": -1}, "tol must be in"),
        (HESTON, {"optimizer": "adam"}, "optax.adam"),
        (MERTON, {"feller": True}, "Merton has none"),
        (WISHART, {"fixed": {"Sigma0": [[1, 0.1], [0, 1]]}}, "symmetric"),
        (WISHART, {"fixed": "M[2,0]"}, "Sigma0, M, Q"),
    ],
)
def test_a_bad_option_is_refused_before_any_pricing(model, options, message):
    with pytest.raises(ValueError, match=message):
        dtc.calibrate(model, flat(), **options)
