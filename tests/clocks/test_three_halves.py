"""The 3/2 clock, against mpmath's ₁F₁ and its own differential equation."""

import jax
import mpmath
import numpy as np
import pytest

import dtc_jax as dtc

SIZE = 120


@jax.jit
@jax.vmap
def _log_laplace(x, p, tau, *fields):
    return dtc.ThreeHalvesClock(*fields).log_laplace(x, p, tau)


def log_laplace(*cases):
    """Cases (x, p, τ, v0, κ, θ, σ, ρ), padded to one compiled size."""
    x, p, *rest = np.resize(np.array(cases, complex), (SIZE, 8)).T
    return np.asarray(_log_laplace(x, p, *np.real(rest)))[: len(cases)]


@mpmath.workdps(40)
def exact(x, p, *reals):
    tau, v0, kappa, theta, sigma, rho = map(mpmath.mpf, reals)
    mu = 0.5 + (kappa - rho * sigma * mpmath.mpc(p)) / sigma**2
    delta = mpmath.sqrt(mu**2 + 2 * mpmath.mpc(x) / sigma**2)
    a, b = delta - mu, 1 + delta + mu
    y = sigma**2 * v0 * mpmath.expm1(kappa * theta * tau) / (2 * kappa * theta)
    front = mpmath.loggamma(b) - mpmath.loggamma(a + b) - a * mpmath.log(y)
    return complex(front + mpmath.log(mpmath.hyp1f1(a, a + b, -1 / y, maxterms=10**5)))


def test_transform_over_wide_ranges():
    rng, cases = np.random.default_rng(0), []
    low, high = np.log([[0.003, 0.02, 0.05, 0.01, 2, 0.01, 1e-6], [30, 1, 60, 0.5, 25, 12, 100]])
    for index in range(SIZE):
        tau, v0, kappa, theta, sigma, u, s = np.exp(rng.uniform(low, high))
        u, s = u / np.sqrt(v0 * tau), s / (v0 * tau)
        p, s = [
            (0.5 + 1j * u * np.exp(1j * rng.uniform(-0.7, 0.7)), 0),
            (0.5 + 1j * u, s * np.exp(1j * rng.uniform(-1.57, 1.57))),
            (0, s * np.exp(1j * rng.uniform(-2.8, 2.8))),
        ][index % 3]
        rho = rng.choice([-1, rng.uniform(-1, 1)])
        cases.append((p * (1 - p) / 2 + s, p, tau, v0, kappa, theta, sigma, rho))
    want = np.array([exact(*case) for case in cases])
    error = abs(np.expm1(log_laplace(*cases) - want))
    assert (error <= 1e-14 * np.maximum(abs(want), 1)).all()
    assert (error <= 1e-11 * abs(want)).all()  # the volatility swap divides a small one by s


def test_very_long_maturity_does_not_overflow():
    case = 0.3 + 0.1j, 0.5, 40.0, 0.04, 60.0, 0.5, 5.0, -0.5
    assert log_laplace(case)[0] == pytest.approx(exact(*case), rel=1e-13)


def test_limits():
    x, v0, kappa, theta = 30 + 200j, 0.04, 20.0, 0.09
    deterministic, brief, now, zero_variance, martingale = log_laplace(
        (x, 0.5, 2.0, v0, kappa, theta, 1e-7, 0.0),
        (x, 0.5, 1e-12, v0, kappa, theta, 5.0, -0.5),
        (x, 0.5, 0.0, v0, kappa, theta, 5.0, -0.5),
        (x, 0.5, 1.0, 0.0, kappa, theta, 5.0, -0.5),
        (0, 1.0, 5.0, v0, 0.0, theta, 1.0, 0.5),
    )
    logistic = np.log1p(v0 / theta * np.expm1(kappa * theta * 2.0)) / kappa
    assert np.exp(deterministic) == pytest.approx(np.exp(-x * logistic), rel=1e-12)
    assert brief == pytest.approx(-x * v0 * 1e-12, rel=1e-10, abs=0)
    assert now == zero_variance == martingale == 0


def test_infinite_moments_are_nan():
    edge = -((0.5 + 20 / 25) ** 2) * 25 / 2
    finite, infinite = log_laplace(*((edge + h, 0, 1, 0.04, 20, 0.09, 5, 0) for h in (0.01, -0.01)))
    assert finite.imag == 0
    assert finite.real > 0
    assert np.isnan(infinite)


@pytest.mark.slow
def test_derivatives_solve_the_backward_equation():
    x, p, kappa, theta, sigma, rho = 4 + 9j, 0.5 + 3j, 15.0, 0.1, 6.0, -0.6

    def laplace(v, tau):
        clock = dtc.ThreeHalvesClock(v, kappa, theta, sigma, rho)
        return jax.numpy.exp(clock.log_laplace(x, p, tau))

    @jax.jit
    @jax.vmap
    def sides(v, tau):
        def first(v):
            return jax.jvp(lambda v: laplace(v, tau), (v,), (1.0,))

        (value, slope), (_, curve) = jax.jvp(first, (v,), (1.0,))
        drift = kappa * v * (theta - v) + p * rho * sigma * v**2
        rate = jax.jvp(lambda tau: laplace(v, tau), (tau,), (1.0,))[1]
        return rate, drift * slope + sigma**2 * v**3 / 2 * curve - x * v * value

    np.testing.assert_allclose(*sides(np.full(4, 0.05), np.array([0, 1e-4, 0.1, 3])), rtol=1e-11)


def test_a_strict_local_martingale_is_refused():
    with pytest.raises(ValueError, match="ThreeHalves: the price is a strict local martingale"):
        dtc.ThreeHalves(v0=0.04, kappa=0.1, theta=0.05, sigma=1.0, rho=0.9)
