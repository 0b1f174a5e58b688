"""The search: what it recovers, where it may start, and what it reports."""

import jax
import numpy as np
import optax
import pytest

import dtc_jax as dtc
from dtc_jax.calibration.problem.least_squares import LeastSquares
from tests.calibration.surfaces import (
    HESTON,
    MERTON,
    flat,
    heston_chain,
    numbers,
    true_vols,
    with_spreads,
    with_vols,
)


@pytest.mark.parametrize(
    "start",
    [
        dtc.Heston,
        dtc.Heston(0.1, 1, 0.1, 0.5, -0.5),
        dtc.Heston(0.04, 0, 0, 0, 0),
        dtc.Heston(0.04, 2, 0.04, 0.1, 1),
        dtc.Heston(0.04, 2, 0.04, 0.1, -1),
        dtc.Heston(0, 2, 0.04, 0.1, 0),
    ],
)
def test_recovers_hestons_parameters_even_from_a_boundary(start):
    fit = dtc.calibrate(start, heston_chain())
    assert fit.converged
    assert fit.rmse < 1e-7
    np.testing.assert_allclose(numbers(fit.model), numbers(HESTON), rtol=1e-4)
    assert fit.on_bound == fit.unidentified == fit.fixed == ()


def test_residuals_are_model_minus_market_in_the_chains_order():
    chain = heston_chain(0.005)
    chain = chain[np.random.default_rng(0).permutation(len(chain))]
    fit = dtc.calibrate(HESTON, chain)
    truth = true_vols(fit.model, chain) - chain.implied_vol
    np.testing.assert_allclose(fit.residuals, truth, atol=1e-7)
    assert fit.resolved.all()
    assert fit.cost == pytest.approx(fit.rmse**2)
    first = truth[chain.maturity == 0.1]
    expected = 0.1, 9, np.sqrt(np.mean(first**2)), first.mean(), abs(first).max()
    np.testing.assert_allclose([column[0] for column in fit.by_expiry], expected, atol=1e-7)


def test_a_new_chain_start_or_option_compiles_nothing(monkeypatch):
    dtc.calibrate(HESTON, heston_chain())
    traces = []
    monkeypatch.setattr(LeastSquares, "smile", lambda *args, **_: traces.append(args))
    other = heston_chain(0.002)[3:-11]
    dtc.calibrate(dtc.Heston, other, fixed="rho", robust=0.01, weights="vega", feller=True)
    dtc.calibrate(dtc.Heston(0.1, 1, 0.1, 0.5, 0), other, prior=HESTON, bounds={"kappa": (1, 2)})
    assert not traces


def test_standard_errors_match_the_scatter_over_noisy_quotes():
    chain, random = heston_chain(), np.random.default_rng(0)
    fits = [
        dtc.calibrate(HESTON, with_vols(chain, chain.implied_vol + random.normal(0, 1e-3, 45)))
        for _ in range(100)
    ]
    scatter = np.std([numbers(fit.model) for fit in fits], axis=0)
    reported = np.mean([list(fit.standard_errors.values()) for fit in fits], axis=0)
    np.testing.assert_allclose(reported, scatter, rtol=0.25)


@pytest.mark.parametrize("pick", ["flat", "one expiry", "one quote"])
def test_too_little_information_is_named_and_gives_no_nan(pick):
    chain = {"flat": flat(), "one expiry": heston_chain(1e-3)[9:18], "one quote": flat()[4:5]}[pick]
    fit = dtc.calibrate(dtc.Heston, chain)
    assert fit.converged
    assert fit.rmse < (1.5e-3 if pick == "one expiry" else 1e-5)
    assert "kappa" in fit.unidentified
    assert np.isfinite(numbers(fit.model)).all()
    assert not np.isnan(list(fit.standard_errors.values())).any()


def test_share_inside_the_spread():
    assert dtc.calibrate(HESTON, heston_chain()).inside_spread is None
    chain = with_spreads(heston_chain(0.005), 0.004)
    fit = dtc.calibrate(HESTON, chain)
    assert 0.3 < fit.inside_spread == np.mean(abs(fit.residuals) <= 0.004) < 0.9


def test_running_out_of_steps_is_not_convergence():
    seen = []
    start = dtc.BlackScholes(50.0)
    fit = dtc.calibrate(start, heston_chain(), max_steps=3, progress=seen.append)
    assert (fit.converged, fit.steps) == (False, 3)
    assert "max_steps" in fit.reason
    assert seen[-1] == ("BlackScholes", "fitting", 3, pytest.approx(fit.rmse))
    with pytest.raises(ValueError, match="needs a fit at a minimum"):
        fit.quote_risk(dtc.Call(100, 1))


def test_black_scholes_fits_the_mean_where_its_prices_underflow():
    chain = with_vols(flat(times=[0.01], depth=[-30, 0, 30]), [0.7, 0.1, 0.4])
    fit = dtc.calibrate(dtc.BlackScholes, chain)
    np.testing.assert_allclose(fit.residuals, [-0.3, 0.3, 0], atol=1e-4)


@pytest.mark.slow
def test_wings_far_below_the_grids_tolerance_get_true_residuals():
    chain = flat(times=[0.02, 0.1, 0.5], depth=np.linspace(-1.5, 1.5, 9))
    thin_tail = dtc.Merton(sigma=0.15, intensity=0.8, jump_mean=-0.1, jump_std=0.01)
    assert true_vols(thin_tail, chain)[8] < 0.155  # a call worth 1e-26 of spot
    chain = with_vols(chain, true_vols(MERTON, chain))
    fit = dtc.calibrate(thin_tail, chain, fixed="jump_std")
    assert fit.converged
    assert fit.resolved.all()
    np.testing.assert_allclose(fit.implied_vol, true_vols(fit.model, chain), atol=1e-6)
    assert fit.cost < np.mean((true_vols(thin_tail, chain) - chain.implied_vol) ** 2)


@pytest.mark.slow
def test_a_price_that_underflows_is_flagged():
    chain = flat(times=[0.01], depth=[0, 1, 20])
    model = dtc.Merton(sigma=0.15, intensity=0.8, jump_mean=-0.1, jump_std=0.0)
    with pytest.warns(dtc.AccuracyWarning, match="1 of 3 quotes") as caught:
        fit = dtc.calibrate(model, chain, fixed=["intensity", "jump_mean", "jump_std"])
    assert caught[0].filename == __file__
    assert fit.resolved.tolist() == [True, True, False]
    assert np.isfinite(fit.residuals).all()


def test_jumps_are_found_from_a_start_with_none():
    chain = with_vols(flat(), true_vols(MERTON, flat()))
    fit = dtc.calibrate(dtc.Merton(0.2, intensity=0, jump_mean=-0.05, jump_std=0), chain)
    np.testing.assert_allclose(numbers(fit.model), numbers(MERTON), rtol=1e-4)


class Capped(dtc.Model):
    """A user's model with a constraint, a tuple of parts and a number that is not a parameter."""

    clocks: tuple
    cap: float
    scale: float = dtc.parameter(dtc.Interval(0, 2, open_high=True), default=1.0)

    def rules(self):
        yield self.clocks[0].rate <= self.cap, "the rate must be at most the cap"

    def parts(self):
        clock = dtc.ConstantClock(self.scale * self.clocks[0].rate)
        return dtc.DTCModel(dtc.IndependentClocks(clock))


def test_a_users_model_stays_within_its_constraints_and_domains():
    model = Capped((dtc.ConstantClock(0.01),), cap=0.03)
    fit = dtc.calibrate(model, flat(0.15), fixed="scale")
    assert fit.parameters == pytest.approx({"clocks[0].rate": 0.0225, "cap": 0.03, "scale": 1})
    fit = dtc.calibrate(model, flat(0.2), fixed="scale")
    assert not fit.converged
    assert "leaves the model's domain" in fit.reason
    assert 0.0299 < fit.model.clocks[0].rate <= 0.03
    fit = dtc.calibrate(model, flat(0.2), fixed="clocks")
    assert 1.999 < fit.model.scale < 2
    assert fit.on_bound == ("scale",)
    with pytest.raises(ValueError, match="satisfies the model's own constraints"):
        dtc.calibrate(model, flat(), fixed={"clocks[0].rate": 0.05})
    with pytest.raises(ValueError, match="pass calibrate an instance"):
        dtc.calibrate(Capped, flat())


@pytest.mark.parametrize("optimizer", [optax.adam(0.05), optax.lbfgs()], ids=["adam", "lbfgs"])
def test_any_optax_optimizer_stays_within_the_bounds(optimizer):
    chain, start = heston_chain(), dtc.BlackScholes(0.5)
    fit = dtc.calibrate(start, chain, optimizer=optimizer)
    assert fit.converged
    assert fit.model.sigma == pytest.approx(chain.implied_vol.mean(), abs=1e-3)
    fit = dtc.calibrate(start, chain, optimizer=optimizer, bounds={"sigma": (0.3, None)})
    assert (fit.model.sigma, fit.converged) == (0.3, True)
    assert not dtc.calibrate(start, chain, optimizer=optax.sgd(1e-3), max_steps=5).converged


@pytest.mark.slow
def test_adam_reaches_the_same_fit():
    chain = heston_chain(0.005)
    fit = dtc.calibrate(dtc.Heston, chain, optimizer=optax.adam(0.03))
    assert fit.converged
    assert fit.cost == pytest.approx(dtc.calibrate(dtc.Heston, chain).cost, rel=1e-3)


def test_wrong_arguments_are_named():
    with pytest.raises(TypeError, match="chain must be a Chain"):
        dtc.calibrate(flat(), dtc.Heston)
    with pytest.raises(TypeError, match="model must be a Model"):
        dtc.calibrate("heston", flat())
    with pytest.raises(ValueError, match="cannot be traced"):
        jax.jit(lambda model: dtc.calibrate(model, flat()).rmse)(HESTON)
    with jax.enable_x64(False), pytest.raises(ValueError, match="jax_enable_x64"):
        dtc.calibrate(HESTON, flat())
