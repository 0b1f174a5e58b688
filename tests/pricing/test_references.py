"""Values from other pricers and from the literature, at default settings."""

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from tests.cases import SIX, build, load, mostly_slow

FILES = ["vanilla", "paper_tables", "published", "edge_cases", "hard_heston"]
CASES = [c for f in FILES for c in load(f) if c["contract"] in ("Call", "Put")]


@pytest.mark.parametrize("name", SIX)
def test_prices(name):
    cases = [case for case in CASES if case["model"] == name]
    assert cases
    for case in cases:
        assert abs(float(dtc.price(*build(case))) - case["value"]) <= case["tolerance"], case


CLOCK_CASES = load("more_clocks") + load("published_clocks") + load("rough")
QUICK_CLOCKS = ["GarchDiffusion", "SchobelZhu", "RoughHeston"]


@pytest.mark.parametrize("name", mostly_slow(["SantaClaraYan", *QUICK_CLOCKS], but=QUICK_CLOCKS))
@pytest.mark.parametrize("swaps", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_more_clocks(name, swaps):
    cases = [case for case in CLOCK_CASES if case["model"] == name]
    assert cases
    for case in (case for case in cases if swaps or case["contract"] in ("Call", "Put")):
        assert abs(float(dtc.price(*build(case))) - case["value"]) <= case["tolerance"], case


@pytest.mark.parametrize("case", load("greeks"), ids=lambda case: case["model"])
def test_greeks(case):
    risk = dtc.greeks(*build(case))
    assert abs(float(risk.price) - case["value"]) <= case["tolerance"]
    for name, want in case["greeks"].items():
        assert float(getattr(risk, name)) == pytest.approx(want, rel=1e-6), name


def test_the_greeks_that_nag_publishes_for_s30nbf():
    model = dtc.Heston(0.0175, 1.5768, 0.0398, 0.5751, -0.5711)
    risk = dtc.greeks(model, dtc.Call(100, 1), dtc.Market(100, 0.025))
    got = [risk.price, risk.delta, risk.gamma, risk.theta, risk.rho, risk.model.v0]
    np.testing.assert_allclose(got, [7.2743, 0.6945, 0.0251, -4.9969, 62.1735, 52.5461], atol=5e-5)


EDGES = [
    pytest.param(case, id=case["kind"], marks=[pytest.mark.slow] * (case["model"] == "Wishart"))
    for case in load("edge_cases")
]


@pytest.mark.parametrize("case", EDGES)
def test_greeks_at_the_edges_are_finite_and_match_differences(case):
    model, contract, market = build(case)
    risk = dtc.greeks(model, contract, market)
    assert risk.ok
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(risk))

    # One-sided, since many of these parameters sit on the edge of their domain.
    for name in (name for name, x in case["params"].items() if np.ndim(x) == 0):
        step = 1e-6
        moved = [case["params"] | {name: case["params"][name] + i * step} for i in range(3)]
        a, b, c = (float(dtc.price(type(model)(**p), contract, market, tol=1e-13)) for p in moved)
        want = (4 * b - 3 * a - c) / (2 * step)
        assert float(getattr(risk.model, name)) == pytest.approx(want, rel=1e-5, abs=1e-5), name
