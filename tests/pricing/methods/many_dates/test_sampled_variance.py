"""Sampled variance and volatility, against closed forms, exact integrals and simulation."""

import itertools

import jax
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import ncx2, poisson

import dtc_jax as dtc
from tests.cases import EXAMPLES, MARKET, mostly_slow
from tests.oracles import random_wishart
from tests.own_clocks import alone, on_a_grid, random_model

HESTON, BATES = EXAMPLES["Heston"], EXAMPLES["Bates"]
CURVED = dtc.Market(100.0, dtc.Curve([0.2, 0.5, 1.0], [0.01, 0.06, 0.03]), 0.01)
VOLS = np.array([0.0, 0.08, 0.15, 0.2, 0.25, 0.5])
WEEKDAYS = np.array([day for day in range(2, 92) if day % 7 < 5]) / 365
ONE_FACTOR = {
    "Kou": dtc.Kou(0.15, 1.0, 0.3, 20.0, 8.0),
    "VarianceGamma": dtc.VarianceGamma(0.15, 0.3, -0.15),
    "Bates": BATES,
    "SchobelZhu": dtc.SchobelZhu(0.2, 2.0, 0.2, 0.3, -0.6),
    "ThreeHalves": dtc.ThreeHalves(v0=0.04, kappa=20.0, theta=0.05, sigma=6.0, rho=-0.7),
    "GarchDiffusion": dtc.GarchDiffusion(v0=0.04, kappa=2.0, theta=0.05, sigma=1.0, rho=-0.7),
    "NIGCIR": dtc.DTCModel(
        dtc.IndependentClocks(jumps=dtc.CIRClock(1.0, 1.5, 1.0, 1.5)), dtc.NIGJumps(15.0, -5.0, 0.5)
    ),
}
SEVERAL_FACTORS = {
    "Wishart": EXAMPLES["Wishart"],
    "Piecewise": dtc.Piecewise(HESTON, [0.2], {"theta": [0.15], "sigma": [1.0]}),
}


def drifts(market, times):
    return np.diff(np.log(jax.jit(dtc.Market.forward)(market, np.append(0.0, times))))


def chi_squared_put(level, variance, means):
    """E[(level − Σr²)⁺] for normal returns of one variance, by a recurrence of their law."""
    n, centre, x = len(means), (means**2).sum() / variance, np.maximum(level, 0) / variance
    below = [ncx2.cdf(x, n + extra, centre) for extra in (0, 2, 4)]
    return variance * (x * below[0] - n * below[1] - centre * below[2])


def mean_squares(times, growth, mean, covariance):
    """E[Σr²] with no leverage, from the mean of v and its covariance at s ≤ t."""
    x, w = np.polynomial.legendre.leggauss(20)
    x, w, total = (x + 1) / 2, w / 2, 0.0
    for start, length, drift in zip([0, *times], np.diff(times, prepend=0), growth, strict=False):
        t = start + length * x
        first = length * w @ mean(t)
        spread = covariance(start + length * np.outer(x, x), t[:, None])
        total += first + (drift - first / 2) ** 2 + length**2 * (w * x) @ spread @ w / 2
    return total


@jax.jit
def log_chain(model, times, first, second):
    parts = model.parts()
    later, b = parts.riccati(1j * second, 0.0, times[0], times[1])
    a, b = parts.riccati(1j * first, 0.0, 0.0, times[0], b)
    return -a - later - b @ parts.clocks.state


def gaussian_means(model, times, growth):
    """E[√Σr²] over two periods, as the mean of |θ·r| over directions θ, from the exact chain."""
    angle, u = np.pi * (np.arange(256) + 0.5) / 256, np.exp(np.arange(-9, 11, 0.1))
    first, second = (np.outer(f(angle), u) for f in (np.cos, np.sin))
    log_phi = np.asarray(log_chain(model, times, first, second))
    log_phi = log_phi + 1j * (first * growth[0] + second * growth[1])
    terms = -np.expm1(log_phi).real.mean(axis=0) / u
    return 0.1 * (terms.sum() + (terms[0] + terms[-1]) / np.expm1(0.1))


@pytest.mark.parametrize("periods", mostly_slow([1, 2, 21, 252, 4096], but=[21]))
def test_a_seasoned_put_is_chi_squared_under_black_scholes(periods):
    rng = np.random.default_rng(periods)
    for _ in range(15):
        sigma, maturity, elapsed, rate = rng.uniform([0.05, 0.02, 0, -0.02], [0.9, 3, 0.5, 0.1])
        strikes, accrued = sigma**2 * rng.uniform(0.2, 2, 6), elapsed * sigma**2 * rng.uniform()
        terms = {"periods": periods, "elapsed": elapsed, "accrued_variance": accrued}
        put = dtc.VariancePut(strikes, maturity, **terms)
        found = dtc.value(dtc.BlackScholes(sigma), put, dtc.Market(100.0, rate))
        step, life = maturity / periods, maturity + elapsed
        means = np.full(periods, (rate - sigma**2 / 2) * step)
        exact = chi_squared_put(strikes * life - accrued, sigma**2 * step, means) / life
        assert (abs(found.price - np.exp(-rate * maturity) * exact) <= found.error + 1e-12).all()


@pytest.mark.parametrize("periods", mostly_slow([1, 12, 252], but=[]))
def test_a_volatility_call_is_an_integral_of_that_law(periods):
    rng, times = np.random.default_rng(periods), np.arange(1, periods + 1) / periods
    for accrued in 0.0, 1e-4, 0.02:
        sigma = rng.uniform(0.1, 0.4)
        call = dtc.VolatilityCall(VOLS, 1.0, periods=periods, accrued_variance=accrued)
        found = dtc.value(dtc.BlackScholes(sigma), call, CURVED)
        variance = sigma**2 / periods
        law = ncx2(periods, ((drifts(CURVED, times) - variance / 2) ** 2).sum() / variance)
        for strike, price, error in zip(VOLS, found.price, found.error, strict=True):
            low = max(strike, accrued**0.5)
            above = lambda x: law.sf((x**2 - accrued) / variance)  # noqa: B023, E731
            exact = low - strike + quad(above, low, 4, epsabs=1e-12, points=[0.6], limit=200)[0]
            assert abs(price - CURVED.discount(1.0) * exact) <= error + 1e-11


@pytest.mark.slow
def test_jumps_of_one_size_give_a_poisson_mixture_of_chi_squared_laws():
    rng, passed = np.random.default_rng(3), []
    counts = np.array(list(itertools.product(range(10), repeat=3)))
    for _ in range(10):
        sigma, intensity, jump = rng.uniform([0.05, 0.1, -0.3], [0.3, 1.5, 0.2])
        put = dtc.VariancePut(VOLS**2, 0.75, periods=3, annualized=False)
        found = dtc.value(dtc.Merton(sigma, intensity, jump, 0.0), put, MARKET)
        drift = (0.02 - sigma**2 / 2 - intensity * np.expm1(jump)) / 4
        puts = [chi_squared_put(VOLS**2, sigma**2 / 4, drift + jump * n) for n in counts]
        exact = (
            MARKET.discount(0.75) * poisson.pmf(counts, intensity / 4).prod(axis=1) @ np.array(puts)
        )
        assert (abs(found.price - exact) <= found.error + 1e-11)[found.ok].all()
        passed.append(found.ok)
    assert np.mean(passed) > 0.95


def test_a_variance_swap_matches_the_moments_of_heston_and_ignores_cash_dividends():
    rng = np.random.default_rng(4)
    paying = dtc.Market(100.0, CURVED.rate, 0.01, dtc.Dividends([0.3], [5.0]))
    for _ in range(10):
        v0, kappa, theta, sigma = rng.uniform([0.01, 0.3, 0.01, 0.1], [0.3, 5, 0.2, 2])
        times = np.sort(rng.uniform(0, 2, 9))

        def covariance(s, t, v0=v0, kappa=kappa, theta=theta, sigma=sigma):
            left = np.exp(-kappa * s)
            variance = sigma**2 / kappa * (1 - left) * (v0 * left + theta * (1 - left) / 2)
            return variance * np.exp(-kappa * (t - s))

        mean = lambda t: theta + (v0 - theta) * np.exp(-kappa * t)  # noqa: B023, E731
        exact = (0.01 + mean_squares(times, drifts(CURVED, times), mean, covariance)) / 2.5
        swap = dtc.VarianceSwap(0.3, 2.0, times=times, elapsed=0.5, accrued_variance=0.01)
        found = dtc.fair_strike(dtc.Heston(v0, kappa, theta, sigma, 0.0), swap, market=paying)
        assert found == pytest.approx(exact, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("periods", [4, 252])
def test_no_swap_under_the_garch_diffusion_is_outside_its_tolerance(periods):
    rng, times, passed = np.random.default_rng(5), np.arange(1, periods + 1) / periods, []
    for _ in range(40):
        v0, kappa, theta, sigma, end = rng.uniform([0.01, 0.3, 0.01, 0.1, 0.1], [0.2, 6, 0.2, 3, 3])
        mean = lambda t: theta + (v0 - theta) * np.exp(-kappa * t)  # noqa: B023, E731

        def covariance(s, t, v0=v0, kappa=kappa, theta=theta, sigma=sigma):
            growth = sigma**2 - 2 * kappa
            terms = (0, theta**2), (1, 2 * theta * (v0 - theta)), (2, (v0 - theta) ** 2)
            variance = sum(
                x * (np.exp(growth * s) - np.exp(-n * kappa * s)) / (growth + n * kappa)
                for n, x in terms
            )
            return sigma**2 * variance * np.exp(-kappa * (t - s))

        exact = mean_squares(end * times, 0 * times, mean, covariance) / end
        model = dtc.GarchDiffusion(v0=v0, kappa=kappa, theta=theta, sigma=sigma, rho=0.0)
        found = dtc.value(model, dtc.VarianceSwap(0.0, end, periods=periods), dtc.Market(1.0))
        assert not abs(found.price - exact) > 1e-6
        passed.append(found.ok)
    assert np.mean(passed) > 0.7


@pytest.mark.slow
@pytest.mark.parametrize("dates", [{"periods": 12}, {"times": WEEKDAYS}])
def test_a_swap_on_the_states_is_the_exact_one(dates):
    rng, swap = np.random.default_rng(6), dtc.VarianceSwap(0.0, 0.25, **dates)
    for _ in range(10):
        model, jumps = random_model(dtc.Heston, rng), dtc.KouJumps(0.3, 20.0, 8.0)
        clocks = (x.parts().clocks.variance for x in (on_a_grid(model), model))
        found, exact = (
            dtc.value(dtc.DTCModel(dtc.SharedClock(x, 10.0), jumps), swap, CURVED) for x in clocks
        )
        assert abs(found.price - exact.price) <= found.error + exact.error


def random_bates(rng):
    low, high = [0.01, 0.5, 0.02, 0.2, -0.9, 0, -0.2, 0.05], [0.2, 5, 0.1, 1, 0.2, 1, 0, 0.2]
    return dtc.Bates(*rng.uniform(low, high))


@pytest.mark.slow
@pytest.mark.parametrize(("draw", "tol"), [(random_bates, 1e-6), (random_wishart, 1e-5)])
def test_two_periods_of_volatility_match_the_exact_chain(draw, tol):
    rng, passed = np.random.default_rng(7), []
    for _ in range(12):
        model, times = draw(rng), np.sort(rng.uniform(0.05, 1, 2))
        found = dtc.value(model, dtc.VolatilitySwap(0.0, 1.0, times=times), CURVED)
        exact = CURVED.discount(1.0) * gaussian_means(model, times, drifts(CURVED, times))
        assert not abs(found.price - exact) > tol
        passed.append(found.ok)
    assert np.mean(passed) > 0.8


@pytest.mark.slow
def test_a_daily_volatility_swap_under_two_halves_of_heston_is_that_on_its_states():
    rng, swap, passed = np.random.default_rng(8), dtc.VolatilitySwap(0.0, 1.0, periods=252), []
    for _ in range(20):
        model, share = random_model(dtc.Heston, rng), rng.uniform(0.1, 0.9)
        parts = [
            dtc.CIRClock(x * model.v0, model.kappa, x * model.theta, model.sigma, model.rho)
            for x in (share, 1 - share)
        ]
        found, exact = (dtc.value(x, swap, MARKET) for x in (alone(dtc.SumClock(parts)), model))
        assert not abs(found.price - exact.price) > 1e-5
        passed.append(found.ok & exact.ok)
    assert np.mean(passed) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("kind", [dtc.VarianceSwap, dtc.VolatilitySwap])
@pytest.mark.parametrize("knots", [[0.25, 0.6], [0.3, 0.31]])
def test_parameters_that_change_match_independent_periods(kind, knots):
    """A variance with no noise, which reverts at once, is that of a piecewise Black-Scholes."""
    swap, vols = kind(0.0, 1.0, periods=12), np.array([0.3, 0.1])
    fast = dtc.Piecewise(dtc.Heston(0.04, 1e7, 0.04, 0.0, 0.0), knots, {"theta": vols**2})
    exact = dtc.price(dtc.Piecewise(dtc.BlackScholes(0.2), knots, {"sigma": vols}), swap, CURVED)
    assert dtc.price(fast, swap, CURVED) == pytest.approx(float(exact), abs=1e-6)


@pytest.mark.parametrize("name", mostly_slow(SEVERAL_FACTORS, but=[]))
def test_simulation_agrees_on_swaps_under_several_factors(name):
    for kind in dtc.VarianceSwap, dtc.VolatilitySwap:
        model, swap = SEVERAL_FACTORS[name], kind(0.0, 0.5, periods=6)
        simulated = dtc.monte_carlo(model, swap, MARKET, key=jax.random.key(2), paths=100_000)
        assert abs(dtc.price(model, swap, MARKET) - simulated.price) < 4 * simulated.error


@pytest.mark.slow
def test_a_lattice_of_many_jumps_is_refused():
    put = dtc.VariancePut(0.13, 1.0, periods=252)
    assert not dtc.value(dtc.Merton(0.001, 50.0, -0.05, 0.0), put, MARKET).ok
    assert dtc.value(dtc.Merton(0.001, 50.0, -0.05, 0.02), put, MARKET).ok


@pytest.mark.parametrize("kind", mostly_slow([dtc.VariancePut, dtc.VolatilityCall], but=[]))
def test_sampled_tends_to_continuous(kind):
    """The gap is a series in the length of a period, so three lengths extrapolate to none."""
    strikes = VOLS[2:] ** (1 if kind.on_volatility else 2)
    prices = [dtc.price(BATES, kind(strikes, 1.0, periods=n), MARKET) for n in (1024, 2048, 4096)]
    limit = np.array([1, -6, 8]) / 3 @ np.array(prices)
    assert np.allclose(limit, dtc.price(BATES, kind(strikes, 1.0), MARKET), rtol=0, atol=1e-6)


@pytest.mark.slow
def test_a_daily_put_under_heston_matches_simulation():
    put = dtc.VariancePut(VOLS[1:5] ** 2, 0.1, periods=25)
    simulated = dtc.monte_carlo(HESTON, put, MARKET, key=jax.random.key(0), paths=50_000)
    assert (abs(dtc.price(HESTON, put, MARKET) - simulated.price) < 4 * simulated.error).all()


@pytest.mark.parametrize("name", mostly_slow(ONE_FACTOR, but=[]))
def test_simulation_agrees(name):
    model, call = ONE_FACTOR[name], dtc.VolatilityCall(VOLS[:-1], 0.5, periods=26)
    simulated = dtc.monte_carlo(model, call, MARKET, key=jax.random.key(1), paths=100_000)
    assert (abs(dtc.price(model, call, MARKET) - simulated.price) < 4 * simulated.error).all()


@pytest.mark.slow
def test_calls_less_puts_are_swaps():
    terms = {"periods": 63, "elapsed": 0.1, "accrued_variance": 0.005}
    for strikes, kinds in (
        (VOLS, (dtc.VolatilityCall, dtc.VolatilityPut, dtc.VolatilitySwap)),
        (VOLS**2, (dtc.VarianceCall, dtc.VariancePut, dtc.VarianceSwap)),
    ):
        model = EXAMPLES["Merton"]
        call, put, swap = (dtc.price(model, x(strikes, 0.25, **terms), MARKET) for x in kinds)
        assert np.allclose(call - put, swap, rtol=0, atol=1e-7)


@pytest.mark.slow
def test_mixed_periods_match_independent_ones():
    """With no noise in its variance Heston's model is Black-Scholes, whose periods are exact."""
    put = dtc.VariancePut(VOLS**2, 0.25, times=WEEKDAYS)
    found = dtc.price(dtc.Heston(0.04, 1.0, 0.04, 0.0, 0.0), put, CURVED)
    assert np.allclose(found, dtc.price(dtc.BlackScholes(0.2), put, CURVED), rtol=0, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [dtc.VarianceSwap, dtc.VarianceCall, dtc.VolatilitySwap])
def test_greeks_match_differences(kind):
    strike, times, step = 0.2 if kind.on_volatility else 0.04, np.arange(1, 7) / 12, 1e-4
    terms = {"elapsed": 0.1, "accrued_variance": 0.004}
    risk = dtc.greeks(HESTON, kind(strike, 0.5, periods=6, **terms), MARKET)

    def price(vol=0.0, rate=0.0, time=0.0, accrued=0.0, sigma=0.0):
        model = dtc.Heston((0.2 + vol) ** 2, 1.5, 0.05, 0.6 + sigma, -0.7)
        seasoned = {"elapsed": 0.1 + time, "accrued_variance": 0.004 + accrued / 10}
        contract = kind(strike, 0.5 - time, times=times - time, **seasoned)
        return dtc.price(model, contract, dtc.Market(100.0, 0.03 + rate, 0.01))

    greeks = {"vol": risk.vega, "rate": risk.rho, "time": risk.theta, "sigma": risk.model.sigma}
    for move, greek in (greeks | {"accrued": risk.accrued_variance / 10}).items():
        slope = (price(**{move: step}) - price(**{move: -step})) / (2 * step)
        assert greek == pytest.approx(float(slope), abs=2e-5), move
    curvature = (price(vol=2e-3) - 2 * price() + price(vol=-2e-3)) / 4e-6
    assert risk.volga == pytest.approx(float(curvature), abs=2e-3)


@pytest.mark.slow
def test_rows_and_transformations_agree():
    maturities, strikes = np.array([[0.0], [0.25], [1.0]]), np.array([0.15, 0.2, 0.3, 0.4])
    put = dtc.VolatilityPut(strikes, maturities, periods=5, elapsed=0.5, accrued_variance=0.01)

    def price(sigma):
        return dtc.price(dtc.BlackScholes(sigma), put, MARKET)

    prices = jax.jit(jax.vmap(price))(np.array([0.199, 0.2, 0.201]))
    assert np.allclose(prices[1, 0], strikes - 0.02**0.5)
    risk = dtc.greeks(dtc.BlackScholes(0.2), put, MARKET)
    assert np.allclose(risk.vega[1:], (prices[2] - prices[0])[1:] / 0.002, atol=1e-4)
    total = lambda sigma: price(sigma)[1:].sum()  # noqa: E731
    assert jax.grad(total)(0.2) == pytest.approx(float(risk.vega[1:].sum()), abs=1e-6)
    assert jax.hessian(total)(0.2) == pytest.approx(float(risk.volga[1:].sum()), abs=1e-4)


def test_an_option_under_several_factors_is_told_what_works():
    with pytest.raises(ValueError, match=r"options on sampled variance.* Heston"):
        dtc.price(EXAMPLES["Wishart"], dtc.VarianceCall(0.04, 1.0, periods=12), MARKET)
