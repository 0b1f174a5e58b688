"""The warning of a fraction that was written in percent."""

import dataclasses
import warnings

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from tests.calibration.surfaces import flat

pytestmark = pytest.mark.filterwarnings("error::dtc_jax.PercentWarning")

FLAT = dtc.BlackScholes(0.2)
MERTON = dtc.Merton(0.2, 0.5, -0.1, 0.1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: dtc.BlackScholes(20), "BlackScholes.sigma is 20, which means 2000%. For 20%,"),
        (lambda: dtc.Market(100, 5), "Market.rate is 5, which means 500%. For 5%, write 0.05."),
        (lambda: dtc.Market(100, 5, [0.01, 2]), "write 0.05. Market.dividend is 2,"),
        (lambda: dtc.Market(100, dtc.Curve([1, 2], [0.04, -0.5])), "Curve.rates is -0.5,"),
        (lambda: dtc.Heston(4, 1.5, 0.04, 60, -0.7), "write 0.04. Heston.sigma is 60,"),
        (lambda: dtc.NormalJumps(-10, 0.1), "NormalJumps.mean is -10,"),
        (lambda: dataclasses.replace(FLAT, sigma=20), "BlackScholes.sigma is 20,"),
        (lambda: dtc.Piecewise(dtc.BlackScholes(20), [1], {"sigma": [0.2]}), "sigma is 20,"),
        (lambda: dtc.Piecewise(FLAT, [1, 2], {"sigma": [0.2, 30]}), "changes['sigma'] is 30,"),
        (lambda: dtc.Piecewise(MERTON.parts(), [1], {"jumps.std": [15]}), "std'] is 15,"),
        (lambda: dtc.VolCappedCall(100, 0.1, 25, 1), "VolCappedCall.high is 25,"),
        (lambda: dtc.Objective(MERTON, flat(), fixed={"sigma": 20}), "fixed['sigma'] is 20,"),
        (lambda: dtc.Objective(FLAT, flat(), robust=1), "robust is 1,"),
    ],
)
def test_a_percentage_gets_one_warning_at_the_users_line(build, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        build()
    (warning,) = caught
    assert warning.category is dtc.PercentWarning
    assert message in str(warning.message)
    assert (warning.filename, warning.lineno) == (__file__, build.__code__.co_firstlineno)


def test_calibrate_warns_before_it_searches():
    with pytest.raises(dtc.PercentWarning, match=r"fixed\['sigma'\] is 20"):
        dtc.calibrate(dtc.Merton, flat(), fixed={"sigma": 20, "intensity": 5})


@pytest.mark.parametrize(("name", "value"), [("sigma", 20), ("rate", 5)])
def test_a_batch_warns_before_it_prices(name, value):
    with pytest.raises(dtc.PercentWarning, match=f"The scenarios' {name} is {value},"):
        dtc.price_batch(FLAT, {name: [0.1, value]}, dtc.Call(100, 1), dtc.Market(100))


def test_numbers_that_are_often_large_pass():
    dtc.ThreeHalves(0.06, 22.8, 0.2, 8.6, -0.9)
    dtc.Kou(1.5, 40, 0.3, 50, 25)
    dtc.CIRClock(v0=50, kappa=10, theta=50, sigma=20)
    dtc.Market(6500, 0.2, -0.05)
    dtc.Curve([4 / 365, 5 / 365, 30 / 365], [0.0, 0.73, 0.12])  # a dividend of 1%
    dtc.VolCappedCall(100, 0.1, np.inf, 1)


def test_traced_values_pass():
    assert jax.vmap(lambda x: dtc.BlackScholes(x).sigma)(np.array([20.0])).tolist() == [20]
    assert jax.grad(lambda x: dtc.Market(100, x).rate)(5.0) == 1


class Crashes(dtc.Model):
    size: float = dtc.parameter()

    def parts(self):
        clocks = dtc.IndependentClocks(dtc.ConstantClock(0.04), dtc.ConstantClock(0.1))
        return dtc.DTCModel(clocks, dtc.NormalJumps(self.size, 0.1))

    @classmethod
    def guess(cls, short, long):
        return dtc.Merton(0.2, 0.1, -3, 0.1)


def test_what_the_package_builds_passes(tmp_path):
    with pytest.warns(dtc.PercentWarning):
        model = dtc.Merton(3, 0.1, -3, 0.1)
    model.check()
    model.parts()
    dtc.save(dtc.Piecewise.from_constant(model, [1], "sigma"), tmp_path / "model.json")
    assert dtc.load(tmp_path / "model.json").model.sigma == 3
    assert dtc.Heston.guess(9, 9).v0 == 9


def test_a_users_own_methods_pass_when_the_package_calls_them():
    with pytest.raises(dtc.PercentWarning):
        Crashes(-3).parts()
    dtc.Piecewise(Crashes(-3), [1], {"size": [-4]}).parts()
    dtc.Objective(Crashes, flat())


def test_the_curves_of_a_chain_pass():
    chain = dtc.Chain(maturity=0.01, strike=99, forward=99.3, discount=1, implied_vol=0.2, spot=100)
    moved = dtc.Market(101, chain.market.rate, chain.market.dividend)
    assert moved.dividend.rates[0] == pytest.approx(0.7, abs=0.01)
