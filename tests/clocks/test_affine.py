"""The general affine clocks, against a direct solution of their equations and the presets."""

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.core.fields import replace
from tests import affine_oracles as oracle
from tests.affine_oracles import POINTS, TAU, P, S, log_transform
from tests.cases import EXAMPLES, JUMPS, MARKET, VARIANCE

FIELDS = {
    "y0": [0.04, 0.05],
    "drift": [0.01, 0.02],
    "reversion": [[4.0, -3.0], [-0.1, 0.6]],
    "sigma": [0.8, 0.2],
    "rho": [-0.7, 0.3],
    "variance": [1.0, 0.2],
    "jump_rate": [5.0, 2.0],
    "cojumps": [dtc.CoJumps(0.3, [4.0, 1.0], [0.05, 0.01], mean=-0.05, std=0.1, slope=-0.03)],
}
LAW = dtc.NormalJumps(JUMPS["jump_mean"], JUMPS["jump_std"])


def make(**changes):
    return dtc.DTCModel(dtc.AffineClocks(**FIELDS | changes), LAW)


def nested(rate, cojumps):
    """Heston's variance beside a second factor that is only a jump rate."""
    v0, kappa, theta, sigma, rho = VARIANCE.values()
    today, speed, level, noise = rate
    return make(
        y0=[v0, today],
        drift=[kappa * theta, speed * level],
        reversion=np.diag([kappa, speed]),
        sigma=[sigma, noise],
        rho=[rho, 0.0],
        variance=[1.0, 0.0],
        jump_rate=[0.0, 1.0],
        cojumps=[cojumps],
    )


NO_JUMPS = dtc.CoJumps(0.0, [0.0, 0.0], [0.0, 0.0])
NESTED = [
    (EXAMPLES["Heston"], nested((0.0, 0.0, 0.0, 0.0), NO_JUMPS)),
    (EXAMPLES["Fang"], nested((0.5, 2.0, 0.3, 0.8), NO_JUMPS)),
    (
        dtc.DoubleJump(**VARIANCE, intensity=0.5, **JUMPS, var_jump_mean=0.05, jump_corr=-0.8),
        nested((0.0,) * 4, dtc.CoJumps(0.5, [0.0, 0.0], [0.05, 0.0], *JUMPS.values(), -0.04)),
    ),
]


@pytest.mark.parametrize("reversion", [FIELDS["reversion"], [[150.0, -140.0], [-20.0, 30.0]]])
def test_it_solves_the_riccati_equations(reversion):
    model = make(reversion=reversion)
    solutions = (oracle.affine_riccati(model.clocks, LAW, *point) for point in POINTS)
    wanted = [-a - b @ model.clocks.y0 for a, b in solutions]
    np.testing.assert_allclose(log_transform(model, P, S, TAU), wanted, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize(("preset", "model"), NESTED, ids=["Heston", "Fang", "DoubleJump"])
def test_it_gives_the_transforms_of_the_presets_however_stiff(preset, model):
    n = len(P) // 2
    p = np.r_[0.5 + 1j * np.geomspace(1, 1e5, n), np.zeros(n)]
    s = np.r_[np.zeros(n), np.geomspace(1, 1e12, n)] + 0j
    for point in [(P, S, TAU), (p, s, TAU)]:
        wanted = log_transform(preset, *point)
        found = log_transform(model, *point)
        np.testing.assert_allclose(np.exp(found), np.exp(wanted), rtol=0, atol=1e-11)
        np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "model"), NESTED, ids=["Heston", "Fang", "DoubleJump"])
def test_it_gives_the_prices_of_the_presets(preset, model):
    calls = dtc.Call(np.linspace(70, 140, 8), np.array([[0.05], [3.0]]))
    wanted = dtc.price(preset, calls, MARKET, tol=1e-11)
    np.testing.assert_allclose(dtc.price(model, calls, MARKET), wanted, rtol=0, atol=1e-9)


def test_infinite_moments_are_nan():
    p = np.geomspace(40, 8000, len(P)) * (-1) ** np.arange(len(P)) + 0j
    assert np.isnan(log_transform(make(), p, 0 * p, np.full(len(P), 2.0))).all()


def test_a_terminal_condition():
    model, terminal = make(), np.array([3.0 - 8j, 1j])
    a, b = jax.jit(lambda: model.clocks.riccati(model.exponents(P[1], 0.0), 0.7, terminal))()
    wanted = oracle.affine_riccati(model.clocks, LAW, P[1], 0.0, 0.7, terminal)
    np.testing.assert_allclose(np.append(a, b), np.append(*wanted), rtol=1e-10)


def test_vega_moves_the_root_of_the_total_variance():
    for y0 in ([0.04, 0.05], [0.0, 0.0]):
        clocks = make(y0=y0).clocks
        before, after = (x.variance @ x.y0 for x in (clocks, clocks.shift_vol(0.01)))
        assert after**0.5 == pytest.approx(before**0.5 + 0.01)
    assert replace(make().clocks, variance=np.array([1.0, 0.0])).shift_vol(0.01).y0[1] == 0.05


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sigma": [0.8]}, "sigma must have length 2"),
        ({"reversion": [[4.0, 1.0], [0.0, 1.0]]}, "at most 0 off its diagonal"),
        ({"cojumps": [dtc.CoJumps(1.0, [0.0], [0.1])]}, r"cojumps\[0\].excitation must have"),
        ({"cojumps": [LAW]}, "cojumps must be a list of CoJumps"),
    ],
)
def test_bad_fields_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        make(**changes)
