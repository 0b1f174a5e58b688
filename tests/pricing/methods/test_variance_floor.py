"""Options struck just above the least value that variance or the VIX can take."""

import numpy as np
import pytest

import dtc_jax as dtc
from tests import floor_oracle as oracle
from tests.cases import MARKET, mostly_slow
from tests.floor_oracle import Floored
from tests.merton_oracle import MertonOracle

ABOVE = np.append(-1e-9, 10.0 ** np.arange(-9, -1.9, 0.5))
BNS = 0.0786, 1.49, 0.458, 0.0632, -2.76
JUMPS = 2.0, -0.05, 0.1


def with_normal_jumps(floor, t):
    return Floored(floor, oracle.normal_squares(JUMPS[0] * t, *JUMPS[1:]))


def deterministic_variance(t):
    """The integral of a variance that goes from 0.09 toward 0.04 with no noise."""
    return 0.04 * t + 0.05 * oracle.decayed(1.5, t)


def mixed(law):
    clocks = dtc.IndependentClocks(dtc.ConstantClock(0.04), dtc.ConstantClock(1.0))
    return dtc.DTCModel(clocks, law)


# Each model, and the law of its V at a maturity t.
VARIANCE = {
    "BlackScholes": (dtc.BlackScholes(0.2), lambda t: Floored(0.04 * t, np.zeros_like)),
    "Merton": (dtc.Merton(0.8, *JUMPS), lambda t: with_normal_jumps(0.64 * t, t)),
    "Kou": (
        dtc.Kou(0.15, 3.0, 0.2, 25.0, 10.0),
        lambda t: Floored(0.0225 * t, oracle.kou_squares(3 * t, 0.2, 25.0, 10.0)),
    ),
    "BNS": (dtc.BNS(*BNS), lambda t: oracle.bns_variance(*BNS, t)),
    "Heston": (
        dtc.Heston(0.09, 1.5, 0.04, 0.0, 0.0),
        lambda t: Floored(deterministic_variance(t), np.zeros_like),
    ),
    "Bates": (
        dtc.Bates(0.09, 1.5, 0.04, 0.0, 0.0, *JUMPS),
        lambda t: with_normal_jumps(deterministic_variance(t), t),
    ),
    "Piecewise": (
        dtc.Piecewise(dtc.Merton(0.3, *JUMPS), [0.1], {"sigma": [0.2]}),
        lambda t: with_normal_jumps(0.04 * t + 0.05 * min(t, 0.1), t),
    ),
    "CGMY": (
        dtc.CGMY(4.0, 5.0, 10.0, -0.5),
        lambda t: Floored(0.0, oracle.tempered_squares(4 * t, 5.0, 10.0, -0.5)),
    ),
    "a diffusion with infinitely many jumps": (
        mixed(dtc.TemperedStableJumps(0.5, 0.5, 5.0, 10.0, 0.3, 0.3)),
        lambda t: Floored(0.04 * t, oracle.tempered_squares(t / 2, 5.0, 10.0, 0.3)),
    ),
}
VIX = {
    "BlackScholes": (dtc.BlackScholes(0.2), lambda t: Floored(0.04, np.zeros_like)),
    "BNS": (dtc.BNS(*BNS), lambda t: oracle.bns_vix(*BNS, t)),
    "Heston": (
        dtc.Heston(0.01, 1.5, 0.05, 0.9, -0.7),
        lambda t: oracle.heston_vix(0.01, 1.5, 0.05, 0.9, t),
    ),
}


def assert_accurate(model, make, law, life, power, maturity):
    """Every price that is ok is accurate. Only the strikes nearest the floor may fail."""
    strikes = np.maximum((law.floor / life) ** power + ABOVE, 0.0)
    result = dtc.value(model, make(strikes), MARKET)
    want = np.array([law.put(k ** (1 / power) * life, power) for k in strikes]) / life**power
    miss = abs(result.price - np.exp(-MARKET.rate * maturity) * want)
    assert result.ok[ABOVE > 9e-7].all(), result.ok
    assert (result.error[result.ok] <= 1.001e-8).all()
    assert (miss <= result.error + 1e-11)[result.ok].all(), miss


@pytest.mark.parametrize("kind", mostly_slow(["VolatilityPut", "VariancePut"], ["VolatilityPut"]))
@pytest.mark.parametrize("name", mostly_slow(VARIANCE, but=["Merton"]))
def test_puts_on_variance(name, kind):
    model, law = VARIANCE[name]
    for t, elapsed in [(1 / 365, 0.0), (0.25, 0.0), (2.0, 0.0), (1 / 365, 1.0), (0.5, 0.5)]:
        history = {"elapsed": elapsed, "accrued_variance": 0.05 * elapsed}
        total = law(t)._replace(floor=law(t).floor + 0.05 * elapsed)

        def make(strikes, t=t, history=history):
            return getattr(dtc, kind)(strikes, t, **history)

        assert_accurate(model, make, total, t + elapsed, 1.0 if kind == "VariancePut" else 0.5, t)


@pytest.mark.parametrize("name", mostly_slow(VIX, but=["BNS"]))
def test_puts_on_the_vix(name):
    model, law = VIX[name]
    for t in (1 / 365, 0.1, 1.0):
        assert_accurate(model, lambda strikes, t=t: dtc.VixPut(strikes, t), law(t), 1.0, 0.5, t)


def test_the_oracle_agrees_with_conditioning_on_the_jumps():
    model, law = VARIANCE["Merton"]
    other = MertonOracle(model, dtc.Market(100.0), 0.25)
    for level in 0.16 + ABOVE:
        assert law(0.25).put(level, 0.5) == pytest.approx(other.put(level, 0.5), abs=1e-12)
