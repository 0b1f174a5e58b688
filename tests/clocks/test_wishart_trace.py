"""The Wishart trace clock, against a direct solution of its equation and sums of Heston models."""

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from tests import affine_oracles as oracle
from tests.affine_oracles import POINTS, TAU, P, S, log_transform


def draw(n, seed):
    rng = np.random.default_rng(seed)
    root, M, Q, R = rng.normal(size=(4, n, n))
    R *= 0.95 / np.linalg.norm(R, 2)
    return dtc.WishartVolatility(root @ root.T / 100, M / 3 - 2 * np.eye(n), Q / 5, n - 0.5, R)


def diagonal(n, kappa=1.5, sigma=0.6, rho=-0.7, spread=0.3):
    """A Wishart model, and the Heston models whose sum it is."""
    scale, c = 1 + spread * np.arange(n), n + 0.2
    v0, kappa, sigma, rho = 0.02 * scale, kappa * scale, sigma / scale, rho / scale
    model = dtc.WishartVolatility(*map(np.diag, (v0, -kappa / 2, sigma / 2)), c, np.diag(rho))
    fields = v0, kappa, c * sigma**2 / (4 * kappa), sigma, rho
    return model, [dtc.Heston(*row) for row in zip(*fields, strict=True)]


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("seed", [0, 1])
def test_it_solves_the_riccati_equation(n, seed):
    model = draw(n, seed)
    solutions = (oracle.wishart_riccati(model, (p - p * p) / 2 + s, p, t) for p, s, t in POINTS)
    wanted = [-a - np.trace(A @ model.Sigma0) for a, A in solutions]
    np.testing.assert_allclose(log_transform(model, P, S, TAU), wanted, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize(
    "changes", [{}, *({"kappa": 0.02, "rho": rho, "spread": 0.0} for rho in (-0.99, 0.99))], ids=str
)
def test_diagonal_matrices_are_a_sum_of_hestons(n, changes):
    model, factors = diagonal(n, **changes)
    # With strong leverage the determinant of several factors winds past the logarithm's cut.
    rays = 0.5 + 1j * np.geomspace(1, 1e4, len(P)) * np.exp(0.4j * (-1) ** np.arange(len(P)))
    for point in [
        (P, S, TAU),
        (rays, 0 * S, TAU),
        (0 * P, np.geomspace(1, 1e12, len(P)) + 0j, TAU),
    ]:
        wanted = sum(log_transform(heston, *point) for heston in factors)
        np.testing.assert_allclose(log_transform(model, *point), wanted, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("rho", [-0.7, 0.9])
def test_factors_that_blow_up_together_give_nan(n, rho):
    model, factors = diagonal(n, kappa=0.2, rho=rho, spread=0.0)
    for side in (-1, 1):
        point = side * np.geomspace(1.2, 8000, len(P)) + 0j, 0 * S, np.full(len(P), 4.0)
        found, one = log_transform(model, *point), log_transform(factors[0], *point)
        assert np.isnan(one).any()
        np.testing.assert_allclose(found, n * one, rtol=1e-9)


def test_a_terminal_condition():
    clock, terminal = draw(2, 2).parts().clocks.variance, (2 - 9j) * np.array([[2, 0.5], [0.5, 1]])
    a, A = jax.jit(lambda: clock.riccati(3 + 1j, P[1], 0.7, terminal.ravel()))()
    wanted = oracle.wishart_riccati(clock, 3 + 1j, P[1], 0.7, terminal)
    np.testing.assert_allclose(np.append(a, A), np.append(*wanted), rtol=1e-10)


def test_vega_moves_the_root_of_the_trace():
    clock = draw(3, 0).parts().clocks.variance
    after = np.trace(clock.shift_vol(0.01).Sigma0)
    assert after**0.5 == pytest.approx(np.trace(clock.Sigma0) ** 0.5 + 0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"c": 1.5}, "c must be at least n − 1 = 2"),
        ({"R": np.full((3, 3), 0.4)}, "singular values"),
        ({"Q": np.eye(2)}, "must have the same size"),
    ],
)
def test_bad_fields_are_named(changes, message):
    eye = np.eye(3)
    with pytest.raises(ValueError, match=message):
        dtc.WishartVolatility(**{"Sigma0": eye, "M": -eye, "Q": eye, "c": 2, "R": -eye} | changes)
