"""The double jump clocks, against a direct solution of their equations, and quadrature."""

import jax
import numpy as np
import pytest
from scipy.integrate import quad

import dtc_jax as dtc
from dtc_jax.clocks.common.cojump_transform import cojump_transform
from dtc_jax.numerics.special.half_line import half_line_integral
from tests import affine_oracles as oracle
from tests.affine_oracles import POINTS, TAU, P, S, log_transform, plain_transform
from tests.cases import EXAMPLES, JUMPS, VARIANCE

FIELDS = {**VARIANCE, "intensity": 0.5, **JUMPS, "var_jump_mean": 0.05, "jump_corr": -0.8}
BNS = {"theta": 0.0, "sigma": 0.0, "rho": 0.0, "jump_mean": 0.0, "jump_std": 0.0}
CHANGES = [
    {},
    BNS,
    {**BNS, "kappa": 0.0},
    {"kappa": 0.2, "sigma": 1.2, "rho": 0.6},
    {"var_jump_mean": 0.0},
    {"var_jump_mean": 0.4, "jump_corr": 0.0, "kappa": 15.0},
]


def exact(model, p, s, tau):
    a, b = oracle.affine_riccati(oracle.as_affine(model.parts().clocks), None, p, s, tau)
    return -a - b[0] * model.v0


@pytest.mark.parametrize("changes", CHANGES, ids=str)
def test_both_forms_solve_the_riccati_equations(changes):
    model = dtc.DoubleJump(**FIELDS | changes)
    wanted = np.array([exact(model, *point) for point in POINTS])
    np.testing.assert_allclose(log_transform(model, P, S, TAU), wanted, rtol=1e-10, atol=1e-11)
    plain = plain_transform(model, P, TAU)
    np.testing.assert_allclose(plain[S == 0], wanted[S == 0], rtol=1e-10, atol=1e-11)


def test_the_closed_form_keeps_its_branch_on_rotated_contours():
    rng = np.random.default_rng(1)
    for _ in range(6):
        changes = {"rho": rng.uniform(-1, 1), "jump_corr": rng.uniform(-8, 1), "sigma": 1.5}
        model = dtc.DoubleJump(**FIELDS | changes | {"var_jump_mean": 0.5, "jump_std": 0.01})
        p = 0.5 + 1j * rng.uniform(1, 15, len(P)) * np.exp(1j * rng.uniform(-0.75, 0.75, len(P)))
        wanted = [exact(model, p, 0, tau) for p, tau in zip(p, TAU / 3, strict=True)]
        np.testing.assert_allclose(plain_transform(model, p, TAU / 3), wanted, rtol=1e-9)


def test_one_jump_against_quadrature_of_its_law():
    p, s, b, mean, std, slope = 0.5 + 3j, 4 - 7j, 0.3 + 0.2j, -0.1, 0.15, -0.2
    normal, weights = np.polynomial.hermite_e.hermegauss(60)

    def given(e):
        size = mean + slope * e + std * normal
        return weights @ np.exp(p * size - s * size**2 - (1 + b) * e) / weights.sum()

    at = EXAMPLES["Heston"].parts().exponents(p, s)
    jump = cojump_transform(at, mean, std, slope)
    wanted = quad(given, 0, 40, complex_func=True, epsabs=1e-13)[0]
    assert jump.weight * jump.integral(b) == pytest.approx(wanted, abs=1e-11)


def test_the_half_line_integral_on_both_sides_of_its_series():
    b = np.array([1, 1, 1, 2 + 5j, -3, 0, -1 + 9j, 1, -1, 1])
    q = np.array([0, 0.0038, 0.004, 0.01j, 2, 1, 0.1, 1e-12, 0, -1])
    found = jax.jit(half_line_integral)(b, q)
    wanted = [
        quad(lambda x, b=b, q=q: np.exp(-b * x - q * x * x), 0, 60, complex_func=True, limit=900)[0]
        for b, q in zip(b[:-2], q[:-2], strict=True)
    ]
    np.testing.assert_allclose(found[:-2], wanted, rtol=1e-10)
    assert np.isnan(found[-2:]).all()


def test_no_jump_in_variance_is_bates():
    model = dtc.DoubleJump(**FIELDS | {"var_jump_mean": 0.0})
    wanted = log_transform(EXAMPLES["Bates"], P, S, TAU)
    np.testing.assert_allclose(log_transform(model, P, S, TAU), wanted, rtol=1e-12, atol=1e-13)


def test_bns_has_the_textbook_cumulant():
    model = dtc.BNS(v0=0.04, kappa=1.5, intensity=1.2, var_jump_mean=0.05, jump_corr=-1.5)
    p, tau = 0.5 + 7j, 0.8

    def cumulant(u):
        return model.intensity * u / (1 / model.var_jump_mean - u)

    def loading(t):
        return (p * p - p) / 2 * -np.expm1(-model.kappa * t) / model.kappa

    jumps = quad(lambda t: cumulant(model.jump_corr * p + loading(t)), 0, tau, complex_func=True)[0]
    wanted = model.v0 * loading(tau) + jumps - p * tau * cumulant(model.jump_corr)
    found = plain_transform(model.parts(), np.full(len(P), p), np.full(len(P), tau))
    assert found[0] == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize("changes", CHANGES[:2], ids=["double jump", "bns"])
def test_infinite_moments_are_nan_and_huge_s_is_not(changes):
    model, one = dtc.DoubleJump(**FIELDS | changes), np.ones(len(P))
    p = np.geomspace(40, 8000, len(P)) * (-1) ** np.arange(len(P)) + 0j
    assert np.isnan(plain_transform(model, p, 2 * one)).all()
    assert np.isnan(log_transform(model, p, 0j * one, 2 * one)).all()
    falling = log_transform(model, 0j * one, np.geomspace(1, 1e12, len(P)) + 0j, one).real
    assert (np.diff(falling) < 0).all()


def test_the_envelope_bounds_the_oscillation_of_jumps_of_one_size():
    changes = {"intensity": 30.0, "jump_std": 0.0, "var_jump_mean": 1e-4, "v0": 1e-3}
    model = dtc.DoubleJump(**FIELDS | changes).parts()
    p = 0.5 + 1j * np.linspace(0, 130, len(P))
    bound = jax.jit(lambda: model.log_envelope(p, 0.0, 0.2))().real
    assert (bound >= plain_transform(model, p, np.full(len(P), 0.2)).real - 1e-12).all()
    assert (np.diff(bound) < 0).all()


def test_a_terminal_condition():
    model, terminal = dtc.DoubleJump(**FIELDS).parts(), np.array([3.0 - 8j])
    for s in (0.0, 2 + 5j):
        solve = jax.jit(lambda s=s: model.clocks.riccati(model.exponents(P[1], s), 0.7, terminal))
        a, b = oracle.affine_riccati(oracle.as_affine(model.clocks), None, P[1], s, 0.7, terminal)
        np.testing.assert_allclose(np.append(*solve()), [a, b[0]], rtol=1e-10)


def test_a_jump_with_no_mean_is_refused():
    with pytest.raises(ValueError, match=r"BNS: jump_corr × var_jump_mean must be below 1"):
        dtc.BNS(v0=0.04, kappa=1.5, intensity=1.2, var_jump_mean=0.5, jump_corr=2.0)
