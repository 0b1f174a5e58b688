"""The clocks of squared Gaussian factors, against their differential equations."""

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import dtc_jax as dtc
from dtc_jax.core.fields import replace
from tests import gaussian_oracle as oracle

EXAMPLE = dtc.SquaredGaussianClocks(0.2, 2.0, 0.18, 0.3, -0.7, 0.8, 1.0, 0.7, 0.5, -0.4, 0.2)
ALONE = np.array([0, 3])  # y² and y, among the pair's factors


@jax.jit
def _coefficients(clocks, p, s, xi, tau, terminal):
    at = dtc.Exponents(p, s, lambda p, s: xi)
    single = oracle.first_of(clocks).riccati(at.zeta, p, tau, terminal[ALONE])
    return [jax.numpy.append(*x) for x in (clocks.riccati(at, tau, terminal), single)]


def check(clocks, p, s, xi, tau, terminal=(0, 0, 0, 0, 0)):
    """Compares both clocks with the oracle, and says whether the pair's moment is finite."""
    p, s, xi, terminal = complex(p), complex(s), complex(xi), np.array(terminal, complex)
    zeta = p * (1 - p) / 2 + s
    pair = oracle.solve(clocks, p, zeta, xi, tau, terminal)
    single = oracle.solve(clocks, p, zeta, 0, tau, terminal * [1, 0, 0, 1, 0])[[0, 1, 4]]
    found = _coefficients(clocks, p, s, xi, float(tau), terminal)
    for got, want in zip(map(np.asarray, found), (pair, single), strict=True):
        case = (clocks, p, s, xi, tau)
        if np.isnan(want[0]):
            assert np.isnan(got[0]), case
        else:
            assert abs(got - want).max() < 1e-9 * (1 + abs(want).max()), case
    return np.isfinite(pair[0])


def normal_exponent(p, mean, std):
    return p * np.expm1(mean + std**2 / 2) - np.expm1(p * mean + (p * std) ** 2 / 2)


@pytest.mark.parametrize("count", [5, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize("where", ["line", "bent", "variance", "real", "terminal"])
def test_random_clocks(where, count):
    rng = np.random.default_rng(len(where) + count)
    for _ in range(count):
        clocks, u = oracle.random_clocks(rng), np.exp(rng.uniform(-3, 3.5))
        tau = rng.choice([np.exp(rng.uniform(-6, 1)), 30 * rng.random()])
        p, s, terminal = 0.5 + 1j * u, 0, np.zeros(5)
        if where == "bent":
            p = 0.5 + 1j * u * np.exp(1j * rng.uniform(-1, 1) * clocks.sector)
        if where == "variance":
            p, s = 0.5, np.exp(rng.uniform(-3, 6) + 1j * rng.uniform(-2.6, 2.6))
        if where == "real":
            p = rng.normal() * np.exp(rng.uniform(0, 2))
        xi = normal_exponent(p, rng.uniform(-0.2, 0.1), rng.uniform(0.08, 0.2))
        if where == "terminal":
            terminal = oracle.solve(oracle.random_clocks(rng), p, p * (1 - p) / 2, xi, 0.5)[1:]
        check(clocks, p, s, xi, tau, terminal)


def test_the_branch_where_both_factors_turn_the_determinant():
    clocks = dtc.SquaredGaussianClocks(0.03, 0.02, 0.06, 0.43, -1, 0.1, 0.82, 0.39, 1.27, 1, -1)
    assert check(clocks, 0.5 + 46.7j, 0, 0.92 - 7.4j, 2.6)


@pytest.mark.parametrize("tau", [2.0, 3.5, 5.5, 9.5, 10.2, 10.9, 12.0, 16.0, 21.0])
def test_a_moment_stays_infinite_after_a_second_explosion(tau):
    clocks = dtc.SquaredGaussianClocks(
        0.03, 0.016, 0.03, 0.05, -0.44, 0.1, 0.016, 2.5, 0.1, -0.17, 0.15
    )
    assert check(clocks, -5.97, 0, -4.9, tau) == (tau < 5)


@pytest.mark.parametrize("scale", [0.0, 1e-3, 0.5, 0.8, 0.9, 1.0, 3.0, 20.0])
@pytest.mark.parametrize("gap", [0.0, 1e-7, 0.05, 0.3])
def test_equal_and_nearly_equal_eigenvalues(scale, gap):
    twins = dtc.SquaredGaussianClocks(0.2, 0.8, 0.3, 0.4, 0, 0.5, 0.8 + gap, 0.1, 0.4, 0, gap)
    assert check(twins, 0, 0.3 + 0.4j, 0.3 + 0.4j, scale)


def test_a_martingale_even_if_leverage_makes_the_drift_explosive():
    clocks = replace(EXAMPLE, kappa=0.1, sigma=2.0, rho=0.9, intensity_rho=0.3)
    for found in _coefficients(clocks, 1 + 0j, 0j, 0j, 30.0, np.zeros(5, complex)):
        np.testing.assert_array_equal(found, 0)


def test_huge_arguments_reach_the_steady_state():
    for p, s in [(0.5 + 1e9j, 0j), (0j, 1e24 + 0j)]:
        k, zeta = 2 + 0.21 * p, p * (1 - p) / 2 + s
        steady = (np.sqrt(k * k + 0.18 * zeta) - k) / 0.18
        pair, single = _coefficients(EXAMPLE, p, s, 0j, 2.0, np.zeros(5, complex))
        np.testing.assert_allclose(single[:2], [0.18 * steady, steady], rtol=1e-6)
        np.testing.assert_allclose(pair[np.array([0, 1, 4])], single, rtol=1e-9)


@jax.jit
def _slopes(x, direction):
    """Two derivatives of both transforms along `direction`, in the parameters and in τ."""

    def both(step):
        *fields, tau = x + step * direction
        clocks = jax.tree.unflatten(jax.tree.structure(EXAMPLE), fields)
        at = dtc.Exponents(jax.numpy.asarray(0.5 + 2j), 0.0, lambda p, s: 0.3 - 0.2j)
        single = oracle.first_of(clocks).log_laplace(at.zeta, at.p, tau)
        return jax.numpy.stack([clocks.log_laplace(at, tau), single])

    return jax.jvp(lambda step: jax.jvp(both, (step,), (1.0,))[1], (0.0,), (1.0,))


STILL = {"kappa": 0.0, "sigma": 0.0}
STILL_RATE = {"intensity_kappa": 0.0, "intensity_sigma": 0.0}
LIMITS = [
    *({name: 0.0} for name in ("vol", "kappa", "theta", "sigma", "intensity_sigma")),
    STILL,
    STILL_RATE,
    STILL | STILL_RATE,
    {"sigma": 0.0, "intensity_sigma": 0.0, "intensity_kappa": 2.0},
    {"rho": -1.0, "intensity_rho": -1.0, "cross_rho": 1.0},
]


@pytest.mark.slow
@pytest.mark.parametrize("tau", [0.0, 0.3, 4.0])
@pytest.mark.parametrize("limit", LIMITS, ids="-".join)
def test_two_derivatives_in_the_limits(limit, tau):
    x = np.append(ravel_pytree(replace(EXAMPLE, **limit))[0], tau)
    direction, h = np.cos(np.arange(12.0)), 1e-3
    values = []
    for step in h * np.arange(-3, 4):
        *fields, time = x + step * direction
        clocks = jax.tree.unflatten(jax.tree.structure(EXAMPLE), fields)
        values.append(
            [oracle.log_laplace(clocks, 0.5 + 2j, 2.125, xi, time) for xi in (0.3 - 0.2j, 0)]
        )
    first, second = _slopes(x, direction)
    want = np.array([[-1, 9, -45, 0, 45, -9, 1], [2, -27, 270, -490, 270, -27, 2]]) @ values
    np.testing.assert_allclose(first, want[0] / (60 * h), rtol=1e-8, atol=1e-9)
    np.testing.assert_allclose(second, want[1] / (180 * h * h), rtol=1e-6, atol=1e-6)


def test_impossible_correlations_are_refused():
    with pytest.raises(ValueError, match="rho, intensity_rho and cross_rho must form a positive"):
        replace(EXAMPLE, intensity_rho=0.7, cross_rho=0.5).check()


def test_vega_of_a_sum_moves_the_total_volatility():
    clock = dtc.SumClock([oracle.first_of(EXAMPLE), dtc.ConstantClock(0.05)])
    assert float(clock.shift_vol(0.01).v0) == pytest.approx(0.31**2)
