"""Whole models' paths, against the pricer, the transform and closed forms.

The clocks' schemes are tested here too, since they share these models' compiled programs.
"""

import numpy as np
import pytest
from scipy import integrate, linalg

import dtc_jax as dtc
from tests.cases import EXAMPLES, MARKET
from tests.own_clocks import on_a_grid
from tests.simulation.sampling import KEY, TIMES, assert_mean, run

NORMAL = dtc.NormalJumps(-0.1, 0.1)
CIR = dtc.CIRClock(0.04, 1.5, 0.05, 0.6, -0.7)
AFFINE = dtc.AffineClocks(
    y0=[0.04, 0.05],
    drift=[0.01, 0.02],
    reversion=[[4.0, -3.0], [-0.2, 0.8]],
    sigma=[0.5, 0.2],
    rho=[-0.8, 0.4],
    variance=[0.6, 0.3],
    jump_rate=[10.0, 3.0],
    cojumps=[
        dtc.CoJumps(0.5, [8.0, 0.0], [0.05, 0.01], mean=-0.05, std=0.05, slope=-0.04),
        dtc.CoJumps(1.0, [0.0, 5.0], [0.0, 0.02]),
    ],
)
TRACE = dtc.WishartVolatility(
    Sigma0=[[0.02, 0.005, 0], [0.005, 0.01, 0], [0, 0, 0.01]],
    M=[[-1.0, 0.3, 0], [0, -0.7, 0.2], [-0.2, 0, -0.5]],
    Q=[[0.1, 0.05, 0], [-0.03, 0.1, 0.02], [0.04, 0, 0.08]],
    c=2.0,
    R=[[-0.7, 0.3, 0], [0, -0.5, -0.3], [0.2, 0, -0.4]],
)
DOUBLE_JUMP = dtc.DoubleJump(0.04, 3.0, 0.04, 0.5, -0.7, 1.0, -0.05, 0.05, 0.05, -0.5)
QUICK = {
    "Fang": EXAMPLES["Fang"],
    "Wishart": EXAMPLES["Wishart"],
}
SLOW = {
    "ThreeHalves": dtc.ThreeHalves(0.04, 20.0, 0.05, 5.0, -0.8),
    "DoubleJump": DOUBLE_JUMP,
    **{name: EXAMPLES[name] for name in ("Merton", "Heston", "Bates")},
    "Kou": dtc.Kou(0.15, 3.0, 0.2, 25.0, 10.0),
    "CGMY": dtc.CGMY(0.05, 5.0, 10.0, 1.5),
    "VarianceGamma": dtc.VarianceGamma(0.12, 0.2, -0.14),
    "NIG": dtc.NIG(15.0, -5.0, 0.5),
    "Meixner": dtc.Meixner(0.3, -1.5, 0.5),
    "CGMYCIR": dtc.CGMYCIR(1.0, 5.0, 10.0, 0.5, 2.0, 1.0, 1.5),
    "BNS": dtc.BNS(0.04, 2.0, 3.0, 0.03, -2.0),
    "DoubleHeston": dtc.DoubleHeston(0.02, 6.0, 0.02, 0.6, -0.8, 0.02, 0.5, 0.03, 0.2, 0.3),
    "GarchDiffusion": dtc.GarchDiffusion(0.04, 2.0, 0.05, 2.5, -0.8),
    "RoughHeston": dtc.RoughHeston(0.04, 0.3, 0.04, 0.4, -0.7, 0.1),
    "a square-root diffusion": on_a_grid(EXAMPLES["Heston"]),
    "a 3/2 diffusion": on_a_grid(dtc.ThreeHalves(0.04, 20.0, 0.05, 5.0, -0.8)),
    "shared": dtc.DTCModel(dtc.SharedClock(CIR, 20.0), NORMAL),
    "affine": dtc.DTCModel(AFFINE, NORMAL),
    "trace": TRACE,
    "two kinds of jump": dtc.DTCModel(DOUBLE_JUMP.parts().clocks, NORMAL),
    "Heston far from Feller": dtc.Heston(0.04, 0.5, 0.04, 1.0, -0.9),
    "Heston with no reversion": dtc.Heston(0.04, 0.0, 0.05, 0.6, 0.9),
    "Heston from zero": dtc.Heston(0.0, 2.0, 0.04, 0.5, -1.0),
    "Wishart of rank one": dtc.Wishart(
        [[0.04, 0.2], [0.2, 1]], np.zeros((2, 2)), [[0.25, 0.5], [-0.1, -0.2]], 1, -1, -0.1, 0.1
    ),
    "Wishart with a null row": dtc.Wishart(
        [[0.04, 0], [0, 0]], [[-3, 0.1], [-2, -1]], [[0, 0], [0.3, 0.6]], 3, -1, -0.1, 0.1
    ),
}
MODELS = [pytest.param(model, id=name) for name, model in QUICK.items()]
MODELS += [pytest.param(model, id=name, marks=pytest.mark.slow) for name, model in SLOW.items()]


@pytest.mark.parametrize("model", MODELS)
def test_the_joint_law_of_price_and_variance_has_the_models_transform(model):
    width = 0.2 * np.sqrt(TIMES)
    z = np.array([[0.5], [1.5], [0], [0], [0], [1]]) / width
    w = 1j * np.array([[0], [0], [0.1], [1], [3], [1]]) / width**2
    paths = run(model)
    waves = np.exp(1j * (z * np.log(paths.spot[:, None]) + w * paths.variance[:, None]))
    assert_mean(waves, np.asarray(dtc.characteristic_function(model, z, w, TIMES)))
    assert_mean(paths.spot, 1.0)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_puts_agree_with_the_pricer(model):
    puts = dtc.Put(100 * np.exp(np.sqrt(TIMES) * [[-0.15], [0], [0.15]]), TIMES)
    result = dtc.monte_carlo(model, puts, MARKET, key=KEY, paths=300_000)
    gap = abs(result.price - dtc.price(model, puts, MARKET))
    np.testing.assert_array_less(gap, 4 * result.error + 1e-7)


def test_heston_with_no_noise_is_exact_in_one_step():
    paths = run(dtc.Heston(0.04, 2.0, 0.09, 0.0, -1.0), steps=1)
    variance = 0.09 * TIMES + (0.04 - 0.09) * -np.expm1(-2 * TIMES) / 2
    np.testing.assert_allclose(paths.variance[0], variance, rtol=1e-12)
    assert_mean((np.log(paths.spot) + variance / 2) ** 2, variance)


@pytest.mark.parametrize("rho", [-0.9, 0.3])
def test_one_long_heston_step_keeps_the_forward_and_the_mean_variance(rho):
    paths = run(dtc.Heston(0.04, 0.0, 0.05, 0.6, rho), steps=1)
    assert_mean(paths.spot, 1.0)
    assert_mean(paths.variance, 0.04 * TIMES)
    assert_mean((paths.variance_rate - 0.04) ** 2, 0.04 * 0.6**2 * TIMES)


@pytest.mark.parametrize("name", ["Wishart of rank one", "Wishart with a null row"])
def test_singular_wishart_has_the_mean_of_its_linear_equation(name):
    model = SLOW[name]
    M, inflow = model.M, model.c * model.Q.T @ model.Q
    mean = integrate.quad_vec(lambda t: linalg.expm(M * t) @ inflow @ linalg.expm(M.T * t), 0, 0.3)
    mean = mean[0] + linalg.expm(M * 0.3) @ model.Sigma0 @ linalg.expm(M.T * 0.3)
    paths = run(model, 50_000, 0.3)
    assert_mean(np.stack([paths.variance_rate, paths.jump_rate], 1), np.diag(mean))
    assert_mean(paths.spot, 1.0)


def test_wisharts_instantaneous_correlations_are_those_of_its_paths():
    model = EXAMPLES["Wishart"]
    paths = run(model, 50_000, 1e-7, steps=1)
    seen = np.corrcoef([paths.spot, paths.variance_rate, paths.jump_rate])
    assert seen[0, 1] == pytest.approx(float(model.leverage_correlation()), abs=0.01)
    assert seen[1, 2] == pytest.approx(float(model.activity_correlation()), abs=0.015)
    state = np.array([[0.04, 0.18], [0.18, 1.0]])
    tight = dtc.Wishart(state, model.M, [[0.25, 0.15], [0.15, 0.25]], 3, -0.7, -0.1, 0.1)
    paths = run(tight, 50_000, 1e-7, steps=1)
    seen = np.corrcoef(paths.variance_rate, paths.jump_rate)[0, 1]
    np.testing.assert_allclose(tight.activity_correlation([state, 0 * state]), [seen, 0], atol=0.01)


def test_a_shared_sum_of_clocks_has_the_mean_variance_of_its_factors():
    clock = dtc.SumClock([dtc.CIRClock(0.03, 2.0, 0.03, 0.4, -0.7), dtc.ConstantClock(0.01)])
    paths = run(dtc.DTCModel(dtc.SharedClock(clock, 20.0), NORMAL))
    assert_mean(paths.variance, 0.04 * (1 + 20 * 0.02) * TIMES)
    assert_mean(paths.spot, 1.0)
    np.testing.assert_allclose(paths.jump_rate, 20 * paths.variance_rate)


def test_affine_factors_have_the_means_of_their_linear_equation():
    c = AFFINE
    rates = np.array([[*j.excitation, j.intensity] for j in c.cojumps])  # on (y, 1)
    squares = [j.std**2 + j.slope**2 + (j.mean + j.slope) ** 2 for j in c.cojumps]
    system = np.zeros((4, 4))  # for (y, 1, quadratic variation)
    system[:2, :3] = np.c_[-c.reversion, c.drift] + np.array([j.size for j in c.cojumps]).T @ rates
    system[3, :3] = np.r_[c.variance + 0.02 * c.jump_rate, 0] + squares @ rates
    mean = linalg.expm(system * 0.5) @ [*c.y0, 1, 0]
    paths = run(SLOW["affine"], 50_000, 0.5)
    expected = [1, mean[3], c.variance @ mean[:2], c.jump_rate @ mean[:2]]
    assert_mean(np.stack(paths, 1), np.array(expected))


def test_three_halves_keeps_the_forward_and_its_reciprocal_is_a_square_root_process():
    paths = run(SLOW["ThreeHalves"], 50_000)
    level = 20 + 5**2  # (κ + σ²)/κθ, where κθ = 1
    assert_mean(1 / paths.variance_rate, level + (1 / 0.04 - level) * np.exp(-TIMES))
    assert_mean(paths.spot, 1.0)
    assert_mean(np.log(paths.spot) + paths.variance / 2, 0.0)


def test_double_jump_keeps_the_forward_and_has_its_mean_variance():
    paths = run(DOUBLE_JUMP, 50_000)
    level, squared_jump = 0.04 + 0.05 / 3, 0.05**2 + 0.025**2 + 0.075**2
    diffusion = level * TIMES - (0.04 - level) * np.expm1(-3 * TIMES) / 3
    assert_mean(paths.variance, diffusion + squared_jump * TIMES)
    assert_mean(paths.spot, 1.0)
