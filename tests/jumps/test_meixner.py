"""Meixner's exponent where it is hardest to get right, against mpmath."""

import jax
import mpmath
import numpy as np
import pytest

import dtc_jax as dtc
from tests.jumps.test_levy_laws import log_uniform, meixner, random_meixner, random_point


def exponent(p, s, alpha, beta, delta):
    return dtc.MeixnerJumps(alpha, beta, delta).exponent(p, s)


def evaluate(cases):
    return np.asarray(jax.jit(jax.vmap(exponent))(*map(np.array, zip(*cases, strict=True))))


def by_definition(p, s, alpha, beta, delta):
    """The integral that defines ξ, along the ray on which sx² is positive."""
    root = abs(s) ** 0.5
    turn = np.exp(-0.5j * np.angle(s))
    rates = np.array([np.pi - beta - alpha * p, np.pi + beta + alpha * p]) / alpha
    peak = max(0, *(-rates * turn).real) / (2 * root)  # the terms grow to exp(peak²)
    slowest = min(np.pi - beta - alpha, np.pi + beta) / alpha * turn.real
    ends = [0, *np.geomspace(min(alpha, 1 / root) / 4, 45 / slowest, 30)]
    ends += list(np.linspace(0, (2 * peak + 7) / root, 20))

    with mpmath.workdps(20 + int(peak**2 / 2)):
        p, s, alpha, beta, turn = map(mpmath.mpmathify, (p, s, alpha, beta, turn))

        def integrand(r):
            return sum(
                (p * mpmath.expm1(x) - mpmath.expm1(p * x - s * x * x))
                * mpmath.exp(beta * x / alpha)
                / (x * mpmath.sinh(mpmath.pi * x / alpha))
                for x in (r * turn, -r * turn)
            )

        total = mpmath.quad(integrand, sorted(set(ends)), method="gauss-legendre", maxdegree=4)
        return complex(delta * turn * total)


def point_near_the_saddles(rng, index):
    """A point with |p| up to 14√|s|: real, on a line, on a bent contour, or anywhere at all."""
    size = log_uniform(rng, 0.1, 1e5)
    far = 2 * size**0.5 * rng.uniform(-7, 7)
    turn = np.exp(1j * rng.uniform(-1, 1) * np.array([np.pi / 2, np.pi / 4, np.pi, 2.6]))
    return [
        (far + 0j, size + 0j),
        (0.5 + 1j * far, size * turn[0]),
        (0.5 + 1j * far * turn[1], size * turn[0]),
        (far * turn[2], size * turn[3]),
    ][index % 4]


@pytest.mark.slow
def test_exponent_against_quadrature_of_the_levy_measure():
    rng = np.random.default_rng(1)
    cases = [(*point_near_the_saddles(rng, index), *random_meixner(rng)) for index in range(100)]
    got, want = evaluate(cases), np.array([by_definition(*case) for case in cases])
    # Only the last kind of point, which no pricer asks for, may be refused.
    refused = np.isnan(got) & (np.arange(len(cases)) % 4 == 3)
    assert refused.sum() <= 5
    assert (refused | (abs(got - want) <= 1e-11 * np.maximum(abs(want), 1))).all()


@pytest.mark.slow
def test_exponent_at_many_more_points_that_pricers_use():
    rng = np.random.default_rng(2)
    cases = [(*random_point(rng, index), *random_meixner(rng)) for index in range(3000)]
    got, want = evaluate(cases), np.array([meixner(*case) for case in cases])
    floor = np.array([case[0] != 0 for case in cases])
    assert (abs(got - want) <= 1e-11 * np.maximum(abs(want), floor)).all()


def test_closed_form_keeps_its_branch_and_its_digits_across_the_sector():
    turns = np.exp(1j * dtc.MeixnerJumps(0.3, -1.5, 0.5).sector * np.array([-1, -0.3, 0, 1]))
    p = 0.5 + 1j * np.outer([0.01, -1, 7, -30, 200, -1e4, 1e12], turns).ravel()
    closed_form = jax.jit(lambda *fields: exponent(p, 0.0, *fields))
    for fields in [
        (0.3, -1.5, 0.5),
        (6.0, -3.0, 0.1),
        (0.1, 3.04, 0.02),  # the forward is almost infinite
        (0.3, -3.1415, 0.5),  # the lower tail hardly decays
        (0.04, -1.5, 25.0),
        (1e-10, -1.5, 4e18),  # almost a Brownian motion
    ]:
        want = np.array([meixner(x, 0, *fields) for x in p])
        np.testing.assert_allclose(closed_form(*fields), want, rtol=1e-11, err_msg=str(fields))


@pytest.mark.slow
def test_derivatives_in_s_at_zero_are_the_moments_of_the_jumps():
    alpha, beta, delta = 0.3, -1.5, 0.5
    p = np.array([0, 0.5 + 3j, 0.5 - 20j, -4.0])

    def slope(f):
        return lambda s: jax.jvp(f, (s,), (1.0,))[1]

    def moment(p, order):
        def cumulant(p):
            return -2 * delta * mpmath.log(mpmath.cos((alpha * p + beta) / 2))

        return complex(mpmath.diff(cumulant, p, order))

    first = slope(lambda s: exponent(p, s, alpha, beta, delta))
    np.testing.assert_allclose(jax.jit(first)(0.0), [moment(x, 2) for x in p], rtol=1e-11)
    np.testing.assert_allclose(jax.jit(slope(first))(0.0), [-moment(x, 4) for x in p], rtol=1e-11)


@pytest.mark.slow
def test_reverse_gradient_against_differences():
    fields = np.array([0.3, -1.5, 0.5])
    gradient = jax.jit(jax.grad(lambda fields, p, s: exponent(p, s, *fields).real))
    for p, s in [(2 + 0j, 0j), (0j, 1e-3 + 0j), (0.5 + 4j, 3 + 0j), (0.5 + 40j, 8 - 30j)]:
        want = [
            (meixner(p, s, *(fields + step)) - meixner(p, s, *(fields - step))).real / 2e-5
            for step in 1e-5 * np.eye(3)
        ]
        np.testing.assert_allclose(gradient(fields, p, s), want, rtol=1e-7)


@pytest.mark.slow
def test_far_outside_the_sector_the_exponent_is_nan_and_not_a_wrong_number():
    points = [(400 + 5j, -1e-3 + 1e-3j), (900 + 190j, -350 + 250j), (2300 + 600j, -3e4 - 2.9e4j)]
    assert np.isnan(evaluate([(*point, 0.3, -1.5, 0.5) for point in points])).all()
