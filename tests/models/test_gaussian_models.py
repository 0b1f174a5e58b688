"""Schöbel and Zhu's model, and Santa-Clara and Yan's, against their limits and other methods."""

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import dtc_jax as dtc
from dtc_jax.core.fields import replace
from tests import gaussian_oracle, oracles
from tests.cases import MARKET
from tests.pricing.quadrature.test_shared import tails

VOLATILITY = {"vol": 0.2, "kappa": 2.0, "theta": 0.18, "sigma": 0.3, "rho": -0.7}
SZ = dtc.SchobelZhu(**VOLATILITY)
SCY = dtc.SantaClaraYan(*VOLATILITY.values(), 0.8, 1.0, 0.7, 0.5, -0.4, 0.2, -0.1, 0.1)
BOTH = pytest.mark.parametrize("model", [SZ, SCY], ids=["SchobelZhu", "SantaClaraYan"])
CALLS = dtc.Call(np.array([70.0, 100.0, 130.0]), np.array([[0.02], [1.0], [30.0]]))
WINDOW = 30 / 365


def assert_same_transform(model, other):
    z = np.array([0.3, 4.0, 25.0])[:, None, None] - 0.5j
    w, tau = np.array([0, 3 + 2j])[:, None], np.array([0.0, 0.02, 1.0, 30.0])
    got, want = (dtc.characteristic_function(m, z, w, tau) for m in (model, other))
    np.testing.assert_allclose(got, want, rtol=1e-10, atol=1e-200)


def test_with_no_long_run_mean_it_is_heston():
    heston = dtc.Heston(0.04, 4.0, 0.3**2 / 4, 0.6, -0.7)
    assert_same_transform(replace(SZ, theta=0.0), heston)


@pytest.mark.slow
def test_the_limits_of_santa_clara_yan():
    assert_same_transform(replace(SCY, jump_mean=0.0, jump_std=0.0), SZ)
    apart = replace(SCY, theta=0.0, intensity_theta=0.0, intensity_rho=0.0, cross_rho=0.0)
    fang = dtc.Fang(0.04, 4.0, 0.3**2 / 4, 0.6, -0.7, 0.64, -0.1, 0.1, 2.0, 0.5**2 / 2, 1.0)
    assert_same_transform(apart, fang)
    still = replace(SCY, kappa=0.0, sigma=0.0, intensity_kappa=0.0, intensity_sigma=0.0)
    assert_same_transform(still, dtc.Merton(0.2, 0.64, -0.1, 0.1))


def test_bad_parameters_are_named():
    with pytest.raises(ValueError, match=r"SchobelZhu.vol must be in \[0, inf\)"):
        dtc.SchobelZhu(**VOLATILITY | {"vol": -0.2})
    with pytest.raises(ValueError, match="SantaClaraYan: rho, intensity_rho and cross_rho must"):
        replace(SCY, cross_rho=-0.9).check()


@pytest.mark.slow
@BOTH
def test_greeks_at_the_edges_match_differences(model):
    edges = [{name: 0.0} for name in ("vol", "kappa", "theta", "sigma")]
    edges += [{}, {"kappa": 0.0, "sigma": 0.0}]
    for rho in (-1.0, 1.0):
        edges.append({"rho": rho} | ({"cross_rho": -0.4 * rho} if model is SCY else {}))
    call = dtc.Call(103.0, 0.75)
    for edge in edges:
        here = replace(model, **edge)
        risk = dtc.greeks(here, call, MARKET)
        assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(risk)), edge
        assert float(risk.vega) == pytest.approx(float(risk.model.vol))
        for name in ("vol", "kappa", "theta", "sigma"):
            moved = [replace(here, **{name: getattr(here, name) + i * 1e-5}) for i in range(3)]
            a, b, c = (float(dtc.price(m, call, MARKET, tol=1e-13)) for m in moved)
            want = (4 * b - 3 * a - c) / 2e-5
            assert float(getattr(risk.model, name)) == pytest.approx(want, rel=1e-5, abs=1e-5), edge


@pytest.mark.slow
@pytest.mark.parametrize("pair", [False, True])
def test_contours_bent_within_the_sector_agree_with_the_straight_one(pair):
    rng, compared = np.random.default_rng(0), 0
    for _ in range(150):
        clocks, time = gaussian_oracle.random_clocks(rng), 10 ** rng.uniform(-2, 1.45)
        jumps = dtc.NormalJumps(rng.uniform(-0.3, 0.2), rng.uniform(0.02, 0.3))
        alone = dtc.DTCModel(dtc.IndependentClocks(gaussian_oracle.first_of(clocks)))
        model = dtc.DTCModel(clocks, jumps) if pair else alone
        k = np.sort(rng.uniform(-1, 1, 9)) * min(3, 0.1 + time**0.5)
        tail, error = (
            np.asarray(x)[0] for x in tails(dtc.Call, model, np.array([time]), k[None], 1e-10)
        )

        def transform(p, model=model, time=time):
            padded = np.resize(p, oracles.LEWIS_NODES)
            return np.asarray(dtc.characteristic_function(model, -1j * padded, 0, time))[: len(p)]

        covered = oracles.lewis(transform, k, power=0)
        if covered is not None and (error < 1e-6).all():
            above = (1 - covered) * np.exp(-k)
            miss = abs(tail - np.where(k >= 0, above, np.exp(-k) - 1 - above))
            assert (miss <= error + 1e-12 * np.maximum(np.exp(-k), 1)).all(), (model, time)
            compared += 1
    assert compared >= 75


def mean_square(root, kappa, theta, sigma):
    """The mean of y² over the VIX's window, from y = `root`."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    mean, variance = moments(root, kappa, theta, sigma, WINDOW * (nodes + 1) / 2)
    return (mean**2 + variance) @ weights / 2


def moments(root, kappa, theta, sigma, time):
    decay = np.exp(-kappa * time)
    return theta + (root - theta) * decay, sigma**2 * (1 - decay**2) / (2 * kappa)


@pytest.mark.slow
@pytest.mark.parametrize("theta", [0.0, 0.18, 0.6])
@pytest.mark.parametrize("sigma", [0.05, 0.3, 1.0])
def test_the_vix_against_an_integral_over_volatility(theta, sigma):
    model, strikes = replace(SZ, theta=theta, sigma=sigma), np.array([0.01, 0.1, 0.2, 0.35])
    mean, variance = moments(0.2, 2.0, theta, sigma, 0.5)

    def payoffs(normal):
        vix = np.sqrt(mean_square(mean + np.sqrt(variance) * normal, 2.0, theta, sigma))
        return np.append(vix, np.maximum(vix - strikes, 0)) * stats.norm.pdf(normal)

    want = integrate.quad_vec(payoffs, -9, 9, epsabs=1e-11, epsrel=0)[0]
    market = dtc.Market(100.0)
    got = [dtc.price(model, c, market) for c in (dtc.VixFuture(0.5), dtc.VixCall(strikes, 0.5))]
    np.testing.assert_allclose(np.append(*got), want, atol=1e-8, rtol=0)


@pytest.mark.slow
def test_the_vix_future_with_jumps_against_an_integral_over_both_factors():
    y, z = (0.2, 2.0, 0.18, 0.3), (0.8, 1.0, 0.7, 0.5)
    (mean_y, variance_y), (mean_z, variance_z) = moments(*y, 0.5), moments(*z, 0.5)
    cross = 0.2 * 0.3 * 0.5 * -np.expm1(-3 * 0.5) / 3
    law = stats.multivariate_normal([mean_y, mean_z], [[variance_y, cross], [cross, variance_z]])
    grid = np.stack(np.meshgrid(np.linspace(-1.2, 1.6, 501), np.linspace(-2, 3.6, 301)), axis=-1)
    size = 2 * (np.expm1(-0.1 + 0.1**2 / 2) + 0.1)
    squared = mean_square(grid[..., :1], *y[1:]) + size * mean_square(grid[..., 1:], *z[1:])
    want = np.average(np.sqrt(squared), weights=law.pdf(grid))
    assert float(dtc.price(SCY, dtc.VixFuture(0.5), MARKET)) == pytest.approx(want, abs=1e-8)


@pytest.mark.slow
@BOTH
def test_a_split_at_which_nothing_changes_changes_no_price(model):
    split = dtc.Piecewise.from_constant(model, [0.4, 7.0], ["theta"])
    np.testing.assert_allclose(*(dtc.price(m, CALLS, MARKET) for m in (split, model)), atol=3e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [SZ, SCY, replace(SCY, intensity_rho=0.7, cross_rho=-0.9, intensity_sigma=2.0, jump_mean=-0.2)],
    ids=["SchobelZhu", "SantaClaraYan", "strong correlations"],
)
def test_contracts_that_need_the_state_agree_with_simulation(model):
    for contract in (
        dtc.Call(np.array([80.0, 100.0, 120.0]), 1.0),
        dtc.ForwardStartCall(np.array([0.9, 1.1]), 0.5, 1.0),
        dtc.Cliquet(floor=0.0, cap=0.05, maturity=1.0, periods=4),
        dtc.VixCall(np.array([0.15, 0.3]), 0.5),
    ):
        estimate = dtc.monte_carlo(model, contract, MARKET, key=jax.random.key(2), paths=1_000_000)
        miss = abs(dtc.price(model, contract, MARKET) - estimate.price)
        assert (miss < 4 * estimate.error).all(), contract


@pytest.mark.slow
def test_a_fit_reaches_correlations_on_the_edge_of_their_range():
    edge = replace(SCY, intensity_rho=0.0, cross_rho=np.sqrt(1 - 0.7**2), intensity_sigma=1.0)
    maturity = np.array([[0.1], [0.5], [2.0]])
    calls = dtc.Call(100 * np.exp(np.linspace(-0.4, 0.25, 12) * np.sqrt(maturity)), maturity)
    vols = dtc.model_implied_vol(edge, calls, dtc.Market(100.0))
    chain = dtc.Chain(
        maturity=maturity, strike=calls.strike, forward=100, discount=1, implied_vol=vols
    )
    fit = dtc.calibrate(replace(edge, rho=-0.5, cross_rho=0.3), chain)
    fit.model.check()
    assert fit.rmse < 1e-5
