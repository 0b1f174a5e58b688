"""Every named model, through the same checks. The costly part runs under `make test-all`."""

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import dtc_jax as dtc
from tests.cases import EXAMPLES, MARKET, VARIANCE, mostly_slow

CLOCK = {"kappa": 2.0, "theta": 1.2, "sigma": 1.5}
MODELS = EXAMPLES | {
    "Kou": dtc.Kou(0.15, 3.0, 0.2, 25.0, 10.0),
    "CGMY": dtc.CGMY(0.2, 6.0, 14.0, 1.1),
    "TemperedStable": dtc.TemperedStable(0.3, 0.5, 5.0, 12.0, 1.1, 0.6),
    "VarianceGamma": dtc.VarianceGamma(0.18, 0.1, -0.2),
    "NIG": dtc.NIG(15.0, -5.0, 0.5),
    "Meixner": dtc.Meixner(0.3, -1.5, 0.5),
    "CGMYCIR": dtc.CGMYCIR(0.2, 5.0, 15.0, 1.0, **CLOCK),
    "NIGCIR": dtc.NIGCIR(15.0, -5.0, 0.5, **CLOCK),
    "ThreeHalves": dtc.ThreeHalves(0.05, 15.0, 0.1, 6.0, -0.6),
    "DoubleHeston": dtc.DoubleHeston(0.02, 6.0, 0.02, 0.9, -0.8, 0.02, 0.5, 0.03, 0.3, -0.4),
    "DoubleJump": dtc.DoubleJump(*VARIANCE.values(), 0.5, -0.05, 0.1, 0.05, -0.4),
    "BNS": dtc.BNS(0.04, 1.5, 1.2, 0.05, -1.5),
    "WishartVolatility": dtc.WishartVolatility(
        Sigma0=[[0.03, 0.01], [0.01, 0.02]],
        M=[[-2.0, 0.3], [0.1, -0.4]],
        Q=[[0.3, 0.05], [0.0, 0.1]],
        c=1.5,
        R=[[-0.7, 0.1], [0.0, -0.5]],
    ),
    "SchobelZhu": dtc.SchobelZhu(0.2, 2.0, 0.18, 0.3, -0.7),
    "SantaClaraYan": dtc.SantaClaraYan(
        0.2, 2.0, 0.18, 0.3, -0.7, 0.8, 1.0, 0.7, 0.5, -0.4, 0.2, -0.1, 0.1
    ),
    "GarchDiffusion": dtc.GarchDiffusion(0.04, 2.0, 0.05, 1.5, -0.7),
    "RoughHeston": dtc.RoughHeston(0.04, 0.3, 0.04, 0.4, -0.7, 0.1),
}
CALL = dtc.Call(105.0, 0.75)


def each(quick):
    return pytest.mark.parametrize("name", mostly_slow(MODELS, but=quick))


def test_no_model_is_left_out():
    public = [getattr(dtc, name) for name in dtc.__all__]
    presets = {x.__name__ for x in public if isinstance(x, type) and issubclass(x, dtc.Model)}
    assert presets - {"Model", "DTCModel", "Piecewise"} == set(MODELS)


@each(quick=set(MODELS) - {"GarchDiffusion", "SantaClaraYan"})
def test_martingale(name):
    phi = dtc.characteristic_function(MODELS[name], [-1j, 0], 0, 0.75)
    np.testing.assert_allclose(phi, 1, atol=1e-12)


@each(quick=MODELS)
def test_saving(name, tmp_path):
    dtc.save(MODELS[name], tmp_path / "model.json")
    loaded = dtc.load(tmp_path / "model.json")
    assert type(loaded) is type(MODELS[name])
    np.testing.assert_equal(vars(loaded), vars(MODELS[name]))


@each(quick=["Kou"])
def test_parity(name):
    call, put = (
        float(dtc.price(MODELS[name], kind(105.0, 0.75), MARKET)) for kind in (dtc.Call, dtc.Put)
    )
    assert call - put == pytest.approx(100 * np.exp(-0.0075) - 105 * np.exp(-0.0225), abs=2e-8)


@each(quick=["Kou"])
def test_jit_vmap_and_grad_agree_with_plain_calls_and_lower_for_cuda(name):
    x, rebuild = ravel_pytree(MODELS[name])
    x = np.asarray(x)
    move = 1e-3 * x * np.cos(np.arange(len(x)))
    stencil = x + np.array([[0], [-2], [-1], [1], [2]]) * move
    traced = jax.jit(
        jax.vmap(jax.value_and_grad(lambda x: dtc.price(rebuild(x), CALL, MARKET)))
    ).trace(stencil)
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()

    values, gradients = map(np.asarray, traced.lower().compile()(stencil))
    tolerance = 105 * max(1e-10, 10 * MODELS[name].parts().accuracy)
    assert values[0] == pytest.approx(
        float(dtc.price(MODELS[name], CALL, MARKET)), abs=2 * tolerance
    )
    assert gradients[0] @ move == pytest.approx(values[1:] @ [1, -8, 8, -1] / 12, rel=1e-5)


@each(quick=[])
def test_the_hessian_of_a_loss_through_a_loop_agrees_with_differences(name):
    x, rebuild = ravel_pytree(MODELS[name])
    move = x * np.cos(np.arange(len(x)))

    def loss(t):
        def price(maturity):
            return dtc.price(rebuild(x + t * move), dtc.Call(105.0, maturity), MARKET)

        return (jax.lax.map(price, np.array([0.5, 1.0])) ** 2).sum()

    both = jax.jit(lambda t: jax.jvp(jax.grad(loss), [t], [1.0]))
    slopes = np.array([both(t)[0] for t in (-4e-3, -2e-3, 2e-3, 4e-3)])
    assert both(0.0)[1] == pytest.approx(slopes @ [1, -8, 8, -1] / 24e-3, rel=1e-5)


@each(quick=["Kou"])
def test_agrees_with_simulation(name):
    model = MODELS[name]
    paths = dtc.simulate(model, [0.75], MARKET, key=jax.random.key(1), paths=400_000)
    for contract in (CALL, dtc.VolatilitySwap(0.0, 0.75), dtc.TargetVolCall(100.0, 0.2, 0.75)):
        paid = np.exp(-0.0225) * np.ravel(contract.payoff(paths.spot, paths.variance))
        error = paid.std() / np.sqrt(paid.size)
        assert error < 0.004 * paid.mean()
        assert abs(float(dtc.price(model, contract, MARKET)) - paid.mean()) <= 4 * error + 1e-6, (
            contract
        )


@each(quick=["Kou"])
def test_calibration_recovers_the_models_own_surface(name):
    maturity = np.array([[0.25], [0.75], [2.0]])
    strike = 100 * np.exp(np.linspace(-0.25, 0.2, 8) * np.sqrt(maturity))
    calls, market = dtc.Call(strike, maturity), dtc.Market(100.0)
    vols = np.ravel(dtc.implied_vol(dtc.price(MODELS[name], calls, market), calls, market))
    chain = dtc.Chain(
        maturity=np.repeat(maturity, 8),
        strike=strike.ravel(),
        forward=100,
        discount=1,
        implied_vol=vols,
    )
    nearby = jax.tree.map(lambda x: np.asarray(1.1 * x), MODELS[name])
    assert dtc.calibrate(nearby, chain).rmse < 1e-5
