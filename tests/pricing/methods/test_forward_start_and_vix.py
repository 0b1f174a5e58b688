"""Forward starts, cliquets and VIX contracts."""

from itertools import pairwise

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import dtc_jax as dtc
from dtc_jax.models.composition.vix import VIX_WINDOW, vix_squared
from tests.cases import MARKET, build, load, mostly_slow
from tests.test_every_model import MODELS

HESTON = MODELS["Heston"]
NOT_AFFINE = ["ThreeHalves", "GarchDiffusion"]
AFFINE = {name: model for name, model in MODELS.items() if name not in NOT_AFFINE}
AFFINE["Affine"] = dtc.DTCModel(
    dtc.AffineClocks(
        [0.04, 0.05], [0, 0.02], [[4, -4], [0, 0.4]], [0.5, 0.15], [-0.7, 0], [1, 0], [10, 0]
    ),
    dtc.NormalJumps(-0.1, 0.1),
)
STRIKES = np.array([0.9, 1.0, 1.08])
VOLS = np.array([0.17, 0.24, 0.32])
CONTRACTS = {
    "ForwardStartCall": dtc.ForwardStartCall(STRIKES, 0.5, 1.0),
    "ForwardStartPut": dtc.ForwardStartPut(STRIKES, 0.5, 1.0),
    "Cliquet": dtc.Cliquet([-0.05, 0.0, 0.0], [0.05, 0.04, 0.2], 1.0, periods=2),
    "VixFuture": dtc.VixFuture(0.5),
    "VixCall": dtc.VixCall(VOLS, 0.5),
    "VixPut": dtc.VixPut(VOLS, 0.5),
}


@pytest.mark.parametrize("name", mostly_slow(["Heston", "Bates"], but=["Heston"]))
def test_references(name):
    for case in (case for case in load("forward") if case["model"] == name):
        assert dtc.price(*build(case)) == pytest.approx(case["value"], abs=case["tolerance"])


@pytest.mark.slow
@pytest.mark.parametrize("kind", CONTRACTS)
@pytest.mark.parametrize("name", ["Heston", "Fang", "DoubleJump", "Wishart"])
def test_agrees_with_simulation(name, kind):
    check_against_simulation(MODELS[name], CONTRACTS[kind])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ForwardStartCall", "VixPut"])
@pytest.mark.parametrize(
    "name",
    ["BNS", "WishartVolatility", "Affine", "NIGCIR", "DoubleHeston", "RoughHeston", "SchobelZhu"],
)
def test_the_other_affine_clocks_agree_with_simulation(name, kind):
    check_against_simulation(AFFINE[name], CONTRACTS[kind], paths=300_000)


def check_against_simulation(model, contract, paths=500_000):
    estimate = dtc.monte_carlo(model, contract, MARKET, key=jax.random.key(3), paths=paths)
    mean, error = estimate.price, estimate.error
    assert (abs(dtc.price(model, contract, MARKET) - mean) <= 4 * error + 1e-8).all()
    assert (4 * error <= 0.01 * abs(mean)).any()  # or a 1% mistake could pass


@pytest.mark.parametrize("name", mostly_slow(AFFINE, but=["Heston", "Wishart"]))
def test_the_transform_from_a_start_today_is_the_spot_transform(name):
    p = 0.5 + 1j * np.array([0.0, 1.0, 7.0, 40.0])
    found = jax.jit(lambda m: m.parts().log_forward(p, 0.0, 0.75))(AFFINE[name])
    wanted = dtc.characteristic_function(AFFINE[name], -1j * p, 0, 0.75)
    np.testing.assert_allclose(
        np.exp(found), wanted, atol=max(1e-11, AFFINE[name].parts().accuracy)
    )


def test_a_start_today_is_the_vanilla_and_a_start_at_maturity_is_its_payoff():
    def forward(start):
        return dtc.price(HESTON, dtc.ForwardStartCall(0.95, start, 1.0), MARKET)

    vanilla = float(dtc.price(HESTON, dtc.Call(95.0, 1.0), MARKET))
    assert forward(0.0) == pytest.approx(vanilla / 100, abs=1e-10)
    assert forward(1.0) == pytest.approx(0.05 * np.exp(-0.03), abs=1e-15)


def test_black_scholes_has_a_flat_forward_smile_and_a_known_cliquet():
    model, market = dtc.BlackScholes(0.2), dtc.Market(100, dtc.Curve([0.5, 1], [0.01, 0.04]), 0.02)
    puts = dtc.ForwardStartPut(STRIKES, [[0.2], [0.7]], 1.0)
    vols = dtc.implied_vol(dtc.price(model, puts, market), puts, market)
    np.testing.assert_allclose(vols, 0.2, atol=1e-8)

    def period(rate):
        law = stats.lognorm(0.2 * 0.5**0.5, scale=np.exp((rate - 0.02 - 0.02) / 2))
        return -0.03 + integrate.quad(law.sf, 0.97, 1.05, epsabs=1e-13)[0]

    found = dtc.price(model, dtc.Cliquet(-0.03, 0.05, 1.0, periods=2), market)
    assert found == pytest.approx(np.exp(-0.04) * (period(0.01) + period(0.07)), abs=1e-10)


def test_vix_squared_counts_the_jumps_by_their_log_contract():
    def share(kappa):
        return -np.expm1(-kappa * VIX_WINDOW) / (kappa * VIX_WINDOW)

    m = MODELS["Fang"]
    jump = 2 * (np.expm1(m.jump_mean + m.jump_std**2 / 2) - m.jump_mean)
    own, rate = share(m.kappa), share(m.intensity_kappa)
    floor, weights, error = vix_squared(m.parts(), 0.0)
    np.testing.assert_allclose(weights, [own, jump * rate], rtol=1e-12)
    wanted = m.theta * (1 - own) + jump * m.intensity_theta * (1 - rate)
    assert floor == pytest.approx(wanted, rel=1e-11)
    assert error < 1e-11


def heston_vix(model, maturity, strike):
    """The future and the put, by the noncentral χ² law of the variance."""
    kappa, theta, sigma = model.kappa, model.theta, model.sigma
    weight = -np.expm1(-kappa * VIX_WINDOW) / (kappa * VIX_WINDOW)
    scale, floor = sigma**2 * -np.expm1(-kappa * maturity) / (4 * kappa), theta * (1 - weight)
    law = stats.ncx2(4 * kappa * theta / sigma**2, model.v0 * np.exp(-kappa * maturity) / scale)

    def above(vix):
        return law.sf((vix * vix - floor) / (weight * scale))

    def capped(level):
        """E[min(VIX, level)]."""
        quantiles = law.isf([1 - 1e-12, 0.999, 0.9, 0.5, 0.1, 1e-2, 1e-4, 1e-8, 1e-15])
        edges = np.minimum(np.sqrt(floor + weight * scale * np.append(0, quantiles)), level)
        parts = (integrate.quad(above, *ends, epsabs=1e-13)[0] for ends in pairwise(edges))
        return edges[0] + sum(parts)

    return capped(np.inf), strike - capped(strike)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
def test_hestons_vix_is_within_its_error_on_random_models():
    rng = np.random.default_rng(0)
    for _ in range(25):
        v0, theta, kappa, sigma, maturity = np.exp(
            rng.uniform(np.log([0.005, 0.01, 0.3, 0.1, 0.003]), np.log([0.4, 0.2, 15, 2.5, 3]))
        )
        model, strike = dtc.Heston(v0, kappa, theta, sigma, -0.5), rng.uniform(0.1, 0.6)
        future, put = heston_vix(model, maturity, strike)
        call = np.exp(-0.03 * maturity) * (put + future - strike)
        for contract, wanted in (
            (dtc.VixFuture(maturity), future),
            (dtc.VixCall(strike, maturity), call),
        ):
            found = dtc.value(model, contract, MARKET)
            assert abs(found.price - wanted) <= found.error + 1e-10, (model, contract)


def test_the_vix_at_expiry_is_todays():
    weight = -np.expm1(-1.5 * VIX_WINDOW) / (1.5 * VIX_WINDOW)
    today = (0.04 * weight + 0.05 * (1 - weight)) ** 0.5
    assert dtc.price(HESTON, dtc.VixFuture(0.0), MARKET) == pytest.approx(today, abs=1e-8)
    assert dtc.price(HESTON, dtc.VixCall(0.15, 0.0), MARKET) == pytest.approx(
        today - 0.15, abs=1e-8
    )


@pytest.mark.slow
def test_a_levy_models_vix_is_a_constant():
    m = MODELS["Merton"]
    vix = (m.sigma**2 + 2 * m.intensity * (np.expm1(m.jump_mean + m.jump_std**2 / 2) + 0.1)) ** 0.5
    found = dtc.price(m, dtc.VixCall(VOLS, 0.5), MARKET)
    np.testing.assert_allclose(found, np.exp(-0.015) * np.maximum(vix - VOLS, 0), atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ForwardStartPut", "Cliquet", "VixFuture", "VixCall"])
def test_greeks_match_differences(kind):
    contract = CONTRACTS[kind]
    contract = contract._shifted(-0.1, 0.0)  # so that every start can come nearer

    def price(vol=0.0, kappa=0.0, time=0.0, rate=0.0):
        model = dtc.Heston((0.2 + vol) ** 2, 1.5 + kappa, 0.05, 0.6, -0.7)
        moved = jax.tree.map(np.asarray, contract._shifted(time, 0.0))
        return np.asarray(dtc.price(model, moved, dtc.Market(100, 0.03 + rate, 0.01), tol=1e-11))

    risk, h = dtc.greeks(HESTON, contract, MARKET), 2e-3
    assert risk.ok.all()
    np.testing.assert_array_equal(risk.delta, 0)
    slopes = {"vol": risk.vega, "kappa": risk.model.kappa, "time": risk.theta, "rate": risk.rho}
    for name, slope in slopes.items():
        values = np.stack([price(**{name: n * h}) for n in (-2, -1, 0, 1, 2)], axis=-1)
        np.testing.assert_allclose(slope, values @ [1, -8, 0, 8, -1] / (12 * h), atol=1e-6)
        if name == "vol":
            volga = values @ [-1, 16, -30, 16, -1] / (12 * h * h)
            np.testing.assert_allclose(risk.volga, volga, atol=1e-5)


@pytest.mark.parametrize("name", NOT_AFFINE)
@pytest.mark.parametrize("kind", ["ForwardStartCall", "Cliquet", "VixFuture"])
def test_a_model_that_is_not_affine_says_so(name, kind):
    with pytest.raises(ValueError, match="Clock is not affine"):
        dtc.price(MODELS[name], CONTRACTS[kind], MARKET)


def test_bad_terms():
    with pytest.raises(ValueError, match="start must not be after maturity"):
        dtc.ForwardStartCall(1.0, start=1.0, maturity=0.5)
    with pytest.raises(ValueError, match="floor must not be above cap"):
        dtc.Cliquet(0.1, 0.0, 1.0)
    with pytest.raises(ValueError, match="periods must be a whole number"):
        dtc.Cliquet(0.0, 0.1, 1.0, periods=2.5)


@pytest.mark.slow
def test_a_cliquet_on_clocks_that_are_solved_numerically():
    clocks = dtc.AffineClocks([0.04], [0.075], [[1.5]], [0.6], [-0.7], [1], [0])
    heston, cliquet = dtc.Heston(0.04, 1.5, 0.05, 0.6, -0.7), dtc.Cliquet(0.0, 0.02, 1.0)
    found, wanted = (dtc.price(m, cliquet, MARKET) for m in (dtc.DTCModel(clocks), heston))
    assert abs(found - wanted) < 3e-9
