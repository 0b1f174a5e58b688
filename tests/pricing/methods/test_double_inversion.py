"""The general formula, and the built-in contracts against it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import loggamma

import dtc_jax as dtc
from tests.cases import EXAMPLES, MARKET
from tests.own_clocks import on_a_grid
from tests.volatility_cases import SEASONED, as_fang, book

MODELS = {name: as_fang(EXAMPLES[name]) for name in ("BlackScholes", "Merton", "Heston", "Bates")}
CONTRACTS = book(**SEASONED)
INF = np.inf


def call_transform(z, strike):
    return jnp.exp((1 + 1j * z) * jnp.log(strike)) / (1j * z - z**2)


class Capped(dtc.FourierPayoff):
    strike: float = dtc.term()
    low: float = dtc.term()
    high: float = dtc.term()
    strip = (1, INF), (-INF, INF)

    def transform(self, z, w):
        high, low = (jnp.exp(1j * w * x**2 * self.period) for x in (self.high, self.low))
        return call_transform(z, self.strike) * (high - low) / (1j * w)


class Target(dtc.FourierPayoff):
    strike: float = dtc.term()
    target_vol: float = dtc.term()
    strip = (1, INF), (0, INF)

    def transform(self, z, w):
        root = jnp.sqrt(np.pi * self.period / (-1j * w))
        return call_transform(z, self.strike) * self.target_vol * root


class Digital(dtc.FourierPayoff):
    strike: float = dtc.term()
    variance_strike: float = dtc.term()
    strip = (0, INF), (0, INF)

    def transform(self, z, w):
        phase = z * jnp.log(self.strike) + w * self.variance_strike * self.period
        return -jnp.exp(1j * phase) / (z * w)

    def scale(self, spot):
        return 1.0


class Struck(dtc.FourierPayoff):
    notional: float = dtc.term()
    strip = (1, 3), (0, INF)

    def transform(self, z, w):
        power = (3 + 1j * z) / 2
        moment = jnp.exp(loggamma(power) - power * jnp.log(-1j * w))
        return call_transform(z, self.notional / jnp.sqrt(self.period)) * moment


def general(kind, name):
    return kind(**vars(CONTRACTS[name]))


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (Capped, "VolCappedCall"),
        (Target, "TargetVolCall"),
        (Digital, "DoubleDigital"),
        (Struck, "VolStruckCall"),
    ],
)
def test_the_built_in_contracts_agree(model, kind, name):
    ours = dtc.value(MODELS[model], general(kind, name), MARKET)
    theirs = dtc.value(MODELS[model], CONTRACTS[name], MARKET)
    assert ours.ok.all(), ours.error
    assert (abs(ours.price - theirs.price) <= ours.error + theirs.error).all()


@pytest.mark.slow
def test_greeks_agree_with_the_built_in_contract():
    model = dtc.Merton(0.18, 0.8, -0.1, 0.12)
    ours = dtc.greeks(model, general(Capped, "VolCappedCall"), MARKET)
    theirs = dtc.greeks(model, CONTRACTS["VolCappedCall"], MARKET)
    assert ours.ok.all()
    for got, want in zip(jax.tree.leaves(ours), jax.tree.leaves(theirs), strict=True):
        np.testing.assert_allclose(got, want, rtol=2e-6, atol=2e-6)


@pytest.mark.slow
def test_a_strip_that_misses_the_models_is_an_error():
    model = dtc.Kou(0.15, 1.0, 0.3, 20.0, 10.0)  # V has no exponential moment
    with pytest.raises(
        ValueError, match=r"strip of Target .* does not overlap the model's: under Kou"
    ):
        dtc.price(model, general(Target, "TargetVolCall"), MARKET)


@pytest.mark.parametrize("bad", [None, (1, 2), ((2, 1), (0, 1)), "wide"])
def test_a_malformed_strip_is_refused(bad):
    class Odd(Struck):
        strip = bad

    with pytest.raises(ValueError, match=r"Odd\.strip must be"):
        Odd(notional=500, maturity=1)


class Quiet(dtc.FourierPayoff):
    """(S − strike)⁺·(budget − TV)⁺, whose strip is wide enough to amplify an error greatly."""

    strike: float = dtc.term()
    budget: float = dtc.term()
    strip = (1, INF), (-INF, 0)

    def transform(self, z, w):
        return call_transform(z, self.strike) * -jnp.exp(1j * w * self.budget) / w**2


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["diffusion", "rough"])
def test_the_lines_leave_room_for_the_error_of_a_numerical_transform(solver):
    fields, contract = (0.04, 3.0, 0.05, 0.5, -0.6), Quiet(strike=100.0, budget=0.1, maturity=1.0)
    heston = dtc.Heston(*fields)
    model = on_a_grid(heston) if solver == "diffusion" else dtc.RoughHeston(*fields, hurst=0.5)
    result = dtc.value(model, contract, MARKET)
    assert result.price > 0.1
    assert abs(result.price - dtc.price(heston, contract, MARKET)) <= result.error
