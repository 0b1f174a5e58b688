"""The exponents ξ(p, s), against special functions and direct quadrature of the Lévy measure."""

import jax
import mpmath
import numpy as np
import pytest
from scipy.special import gamma, kve

import dtc_jax as dtc
from tests.cases import mostly_slow

COUNT = 100


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def random_point(rng, index):
    """A point (p, s) of one of the kinds that pricers ask for."""
    u = log_uniform(rng, 0.01, 1e3) * rng.choice([-1, 1])
    turn = np.exp(1j * rng.uniform(-1, 1) * np.array([0.7, 0.4, 3.0, np.pi / 2]))
    return [
        (0.5 + 1j * u * log_uniform(rng, 1e-3, 1e9) * turn[0], 0j),
        (0.5 + 1j * u * turn[1], log_uniform(rng, 1e-5, 1e12) + 0j),
        (0j, log_uniform(rng, 1e-3, 1e7) * turn[2]),
        (0.5 + 1j * u, log_uniform(rng, 1, 30) * u**2 / 400 * turn[3]),
        (0j, log_uniform(rng, 1e-9, 10) + 0j),
    ][index % 5]


@mpmath.workdps(60)
def stable_tail(C, rate, Y, sign, p, s):
    """One tail's ξ by the parabolic cylinder function, just beside the poles at Y = 0 and 1."""
    Y, rate, p, s = (
        mpmath.mpf(Y) + mpmath.mpf(10) ** -20,
        mpmath.mpf(rate),
        *map(mpmath.mpc, (p, s)),
    )
    a, root = rate - sign * p, mpmath.sqrt(2 * s)
    damped = root**Y * mpmath.exp(a * a / (8 * s)) * mpmath.pcfd(Y, a / root) if s else a**Y
    return C * mpmath.gamma(-Y) * (p * ((rate - sign) ** Y - rate**Y) + rate**Y - damped)


def stable(p, s, C_down, C_up, G, M, Y_down, Y_up):
    return complex(stable_tail(C_down, G, Y_down, -1, p, s) + stable_tail(C_up, M, Y_up, 1, p, s))


def kou(p, s, p_up, eta_up, eta_down):
    return stable(p, s, (1 - p_up) * eta_down, p_up * eta_up, eta_down, eta_up, -1, -1)


def turned_ray(a, s):
    """Nodes in the right half-plane where exp(−ax) and exp(−sx²) decay, and their step in log x."""
    low = max(-np.pi / 2 - np.angle(a), -np.pi / 4 - np.angle(s) / 2, -np.pi / 2)
    high = min(np.pi / 2 - np.angle(a), np.pi / 4 - np.angle(s) / 2, np.pi / 2)
    step = (high - low) / 15
    return np.exp(np.arange(-60, 10, step) + 0.5j * (low + high)) / abs(a), step


@mpmath.workdps(40)
def nig(p, s, alpha, beta, delta):
    """The closed form at s = 0, plus the integral of the Bessel density along a turned ray."""
    rest, one, here = (
        mpmath.sqrt(mpmath.mpf(alpha) ** 2 - (beta + mpmath.mpc(x)) ** 2) for x in (0, 1, p)
    )
    total = complex(delta * (p * (rest - one) - (rest - here)))
    for a in (alpha - beta - p, alpha + beta + p) if s else ():
        x, step = turned_ray(a, s)
        terms = -np.expm1(-s * x * x) * np.exp(-a * x) * kve(1, alpha * x)
        total += delta * alpha / np.pi * step * terms.sum()
    return total


@mpmath.workdps(40)
def meixner(p, s, alpha, beta, delta):
    """As for NIG. The closed form is written with log Γ, which has the right branch everywhere."""

    def cumulant(p):
        shift = (alpha * mpmath.mpc(p) + beta) / (2 * mpmath.pi)
        return 2 * delta * (mpmath.loggamma(0.5 - shift) + mpmath.loggamma(0.5 + shift))

    total = complex(p * (cumulant(1) - cumulant(0)) - (cumulant(p) - cumulant(0)))
    for a in ((np.pi - beta) / alpha - p, (np.pi + beta) / alpha + p) if s else ():
        x, step = turned_ray(a, s)
        terms = np.expm1(-s * x * x) * np.exp(-a * x) / np.expm1(-2 * np.pi * x / alpha)
        total += 2 * delta * step * terms.sum()
    return total


def random_stable(rng):
    G, M = log_uniform(rng, 0.3, 200), 1 + log_uniform(rng, 1, 200)
    Y = [rng.choice([0, 1, rng.uniform(-2, 1.98), rng.uniform(-10, 2)]) for _ in range(2)]
    return *(0.04 * x ** (2 - y) / gamma(2 - y) for x, y in zip((G, M), Y, strict=True)), G, M, *Y


def random_kou(rng):
    return rng.uniform(), 1 + log_uniform(rng, 0.1, 200), log_uniform(rng, 0.3, 200)


def random_nig(rng):
    _, up, down = random_kou(rng)
    return (up + down) / 2, (down - up) / 2, 0.16 * (up * down) ** 1.5 / (up + down) ** 2


def random_meixner(rng):
    _, up, down = random_kou(rng)
    alpha, beta = 2 * np.pi / (up + down), np.pi * (down - up) / (up + down)
    return alpha, beta, 0.04 * (1 + np.cos(beta)) / alpha**2


@pytest.mark.parametrize(
    ("law", "draw", "exact"),
    [
        (dtc.TemperedStableJumps, random_stable, stable),
        (dtc.KouJumps, random_kou, kou),
        (dtc.NIGJumps, random_nig, nig),
        (dtc.MeixnerJumps, random_meixner, meixner),
    ],
)
def test_exponent_over_wide_ranges(law, draw, exact):
    rng = np.random.default_rng(0)
    cases = [(*random_point(rng, index), *draw(rng)) for index in range(COUNT)]
    p, s, *fields = map(np.array, zip(*cases, strict=True))
    got = jax.jit(jax.vmap(lambda p, s, *fields: law(*fields).exponent(p, s)))(p, s, *fields)
    want = np.array([exact(*case) for case in cases])
    # At p = 0 the volatility swap divides by s, so there the error must be relative.
    assert (abs(got - want) <= 1e-11 * np.maximum(abs(want), abs(p) > 0)).all()
    assert (got.imag[(p.imag == 0) & (s.imag == 0)] == 0).all()


LAWS = {
    # The law, its variance per unit of time, and the rates of its upper and lower tails.
    "Kou": (dtc.KouJumps(0.2, 25.0, 10.0), 0.4 / 25**2 + 1.6 / 10**2, 25, 10),
    "CGMY": (dtc.CGMYJumps(1.0, 5.0, 8.0, 1.5), gamma(0.5) * (5**-0.5 + 8**-0.5), 8, 5),
    "VarianceGamma": (dtc.VarianceGammaJumps(0.2, 0.25, -0.2), 0.05, 20, 10),
    "NIG": (dtc.NIGJumps(13.0, -5.0, 0.5), 0.5 * 13**2 / 12**3, 18, 8),
    "Meixner": (dtc.MeixnerJumps(np.pi / 12, -np.pi / 2, 0.5), 0.5 * (np.pi / 12) ** 2, 18, 6),
}


@pytest.mark.parametrize("name", mostly_slow(LAWS, but=set(LAWS) - {"Meixner"}))
def test_traced_zero_s_gives_the_closed_form_and_the_variance(name):
    law, variance, up, down = LAWS[name]
    p = np.array([0, 1, 0.5 + 3j, 2 - 1e9j, up - 0.01, up + 0.01, -down - 0.01, 0])
    s = np.array([0, 0, 0, 0, 0, 0, 0, -1e-9], complex)
    value, slope = jax.jit(lambda s: jax.jvp(lambda s: law.exponent(p, s), (s,), (s * 0 + 1,)))(s)
    plain = jax.jit(lambda p: law.exponent(p, 0.0))(p)
    np.testing.assert_allclose(value[:5], plain[:5], rtol=1e-12, atol=1e-14)
    np.testing.assert_allclose(plain[:2], 0, atol=1e-14)
    assert slope[0] == pytest.approx(variance, rel=1e-13)
    assert np.isnan(value[5:]).all()
    assert np.isnan(plain[5:7]).all()


def test_cgmy_gradient_passes_through_the_poles_of_its_formula():
    Y = np.array([0.0, 1e-9, 1.0, 1 - 1e-9, 0.875, -1.0, 1.98])
    p, s = np.array([0.5 + 4j, 0.5 + 4j, 0.5 + 40j]), np.array([0, 3.0, 8 - 30j])

    def slope(Y):
        return jax.jvp(lambda Y: dtc.CGMYJumps(0.7, 5.0, 9.0, Y).exponent(p, s), (Y,), (1.0,))[1]

    def difference(Y, p, s, h=2.0**-20):
        above, below = (stable(p, s, 0.7, 0.7, 5, 9, y, y) for y in (Y + h, Y - h))
        return (above - below) / (2 * h)

    want = np.vectorize(difference)(Y[:, None], p, s)
    np.testing.assert_allclose(jax.jit(jax.vmap(slope))(Y), want, rtol=2e-8)


def test_variance_gamma_tends_to_brownian_motion():
    p = np.array([0.5 + 2j, 3.0, 0.5 - 30j])
    got = jax.jit(lambda p: dtc.VarianceGammaJumps(0.2, 1e-14, -0.3).exponent(p, 0.0))(p)
    np.testing.assert_allclose(got, 0.04 * p * (1 - p) / 2, rtol=1e-11)


def test_envelope_removes_the_oscillation_of_clustered_jumps():
    law = dtc.TemperedStableJumps(1e6, 0.0, 20.0, 10.0, -9.0, 0.5)
    p = 0.5 + 1j * np.linspace(0, 60, 200)
    exponent, envelope = jax.jit(lambda p: (law.exponent(p, 0.0), law.envelope(p, 0.0)))(p)
    assert np.diff(exponent.real).min() < -1e-4
    assert np.diff(envelope.real).min() > 0
    assert (envelope.real <= exponent.real + 1e-15).all()
    assert envelope[0] == pytest.approx(exponent[0])
