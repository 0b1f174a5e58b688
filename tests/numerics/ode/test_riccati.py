"""The closed forms against a direct solve of their differential equations."""

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.core.fields import replace
from tests import oracles
from tests.cases import EXAMPLES, JUMPS

log_transform = jax.jit(lambda model, p, s, tau: model.parts().log_transform(p, s, tau))
log_laplace = jax.jit(lambda clock, x, p, tau: clock.log_laplace(x, p, tau))
EYE, ZERO = np.eye(2), np.zeros((2, 2))


def test_cir_with_its_limits():
    rng = np.random.default_rng(0)
    for _ in range(150):
        kappa, sigma = rng.choice([0, 0.01, 2]), rng.choice([0, 1e-4, 0.1, 3])
        clock = dtc.CIRClock(0.04, kappa, 0.05, sigma, rng.choice([-1, 0, 0.5, 1]))
        p, tau = rng.choice([0.5 + 1j * 10 ** rng.uniform(-1, 1.5), 1]), 10 ** rng.uniform(-3, 1.5)
        x = (p - p * p) / 2
        want = oracles.cir_log_laplace(clock, x, p, tau)
        assert complex(log_laplace(clock, x, p, tau)) == pytest.approx(want, rel=1e-10, abs=1e-11)


def test_cir_is_nan_past_its_explosion():
    # With κ = 0, B = −√(−2x)/σ·tan(σ√(−2x)τ/2) blows up at x = −π²/(2σ²τ²).
    clock = dtc.CIRClock(v0=0.04, kappa=0.0, theta=0.0, sigma=1.0)
    for factor, finite in [(0.99, True), (1.01, False), (5.0, False), (17.0, False)]:
        assert np.isfinite(log_laplace(clock, -factor * np.pi**2 / 2 + 0j, 0j, 1.0)) == finite


def test_wishart_on_random_parameters_out_to_thirty_years():
    rng = np.random.default_rng(0)
    for tau in np.tile([0.01, 0.25, 1, 3, 10, 30], 20):
        model, p = oracles.random_wishart(rng), 0.5 + 1j * 10 ** rng.uniform(-1, 1.4)
        s = rng.choice([0, rng.uniform(0, 5) + 10j * rng.normal()])
        want = oracles.wishart_log_transform(model, p, s, tau)
        assert complex(log_transform(model, p, s, tau)) == pytest.approx(want, rel=1e-10, abs=1e-11)


@pytest.mark.parametrize(
    ("M", "Q", "p"),
    [
        pytest.param(-0.33 * EYE, [[0.25, 0.15], [0.15, 0.25]], 0j, id="equal eigenvalues at 0"),
        pytest.param(-EYE, 1e-3 * EYE, 0.5 + 2j, id="nearly equal eigenvalues"),
        pytest.param([[-1, 1], [0, -1]], ZERO, 0.5 + 2j, id="a Jordan block"),
        pytest.param([[-1, 0], [0, 0]], [[0.3, 0], [0, 0]], 0.5 + 2j, id="a zero eigenvalue"),
        pytest.param(ZERO, ZERO, 0.5 + 2j, id="both eigenvalues zero"),
        pytest.param([[0, 1], [-1, 0]], 0.2 * EYE, 0j, id="imaginary eigenvalues"),
        pytest.param(-0.05 * EYE, [[0.6, 0], [0, 0.2]], 1 + 0j, id="an unstable drift"),
    ],
)
def test_wishart_value_and_gradient_at_singular_points(M, Q, p):
    model = replace(
        EXAMPLES["Wishart"], M=np.array(M, float), Q=np.array(Q, float), rho=np.array(0.5)
    )
    rng = np.random.default_rng(0)
    move = jax.tree.map(lambda x: np.array(0.1 * rng.normal(size=x.shape)), model)

    def oracle(t):
        moved = jax.tree.map(lambda x, dx: x + t * dx, model, move)
        return oracles.wishart_log_transform(moved, p + t, t, 2.0)

    value, slope = jax.jvp(log_transform, (model, p, 0j, 2.0), (move, 1 + 0j, 1 + 0j, 0.0))
    assert complex(value) == pytest.approx(oracle(0.0), abs=1e-11)
    assert complex(slope) == pytest.approx(oracles.difference(oracle, 0.0, 1e-3), abs=1e-7)


def test_wishart_keeps_its_branch_when_the_drift_rotates():
    rng = np.random.default_rng(2)
    for _ in range(60):
        damping, spin = rng.choice([0, 1e-3, 0.05, 0.3]), rng.uniform(0.2, 3)
        M = np.array([[-damping, spin], [-spin * rng.uniform(0.3, 2), -damping]])
        Q = rng.normal(size=(2, 2)) * rng.choice([0, 1e-3, 0.02, 0.3])
        model = replace(EXAMPLES["Wishart"], M=M, Q=Q)
        point = 0.5 + 1j * rng.choice([0, 0.5, 5]), 0j, rng.uniform(0.5, 10)
        want = oracles.wishart_log_transform(model, *point)
        assert complex(log_transform(model, *point)) == pytest.approx(want, rel=1e-9, abs=1e-10)


def test_diagonal_wishart_is_fang():
    rng = np.random.default_rng(1)
    for _ in range(50):
        today, m, q = rng.uniform(0.01, 1, 2), -rng.uniform(0.05, 4, 2), rng.uniform(0.05, 1, 2)
        c, rho = rng.uniform(1, 4), rng.uniform(-1, 1)
        wishart = dtc.Wishart(np.diag(today), np.diag(m), np.diag(q), c, rho, **JUMPS)
        variance, rate = zip(today, -2 * m, -c * q**2 / (2 * m), 2 * q, strict=True)
        fang = dtc.Fang(*variance, rho, rate[0], *JUMPS.values(), *rate[1:])
        point = (
            0.5 + 1j * 10 ** rng.uniform(-1, 3),
            rng.uniform(0, 5) + 9j * rng.normal(),
            rng.uniform(0, 30),
        )
        assert complex(log_transform(wishart, *point)) == pytest.approx(
            complex(log_transform(fang, *point)), rel=1e-10
        )
