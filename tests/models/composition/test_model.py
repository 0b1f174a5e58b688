"""Clocks and jump laws put together with `DTCModel`."""

import jax
import numpy as np
import pytest
from scipy.special import gamma

import dtc_jax as dtc
from tests.cases import EXAMPLES, VARIANCE
from tests.oracles import cir_log_laplace, integrate

P = np.array([0.5 + 1j, 0.5 - 7j, 2.0, 1.0])
TAU = 1.7
CIR = dtc.CIRClock(**VARIANCE)
KOU = dtc.KouJumps(0.3, 20.0, 8.0)


@jax.jit
def log_transform(model):
    return model.parts().log_transform(P, 0.0, TAU)


def compensated(cumulant):
    return P * cumulant(1.0) - cumulant(P)


XI = {
    "Kou": compensated(lambda p: 0.3 * 20 / (20 - p) + 0.7 * 8 / (8 + p) - 1),
    "CGMY": compensated(
        lambda p: gamma(-0.6) * ((9 - p) ** 0.6 - 9**0.6 + (5 + p) ** 0.6 - 5**0.6)
    ),
    "NIG": compensated(lambda p: 0.5 * (12 - np.sqrt(169 - (p - 5) ** 2))),
}
ZETA = P * (1 - P) / 2


def cir(clock, x, p=P):
    return np.array([cir_log_laplace(clock, *pair, TAU) for pair in zip(x, p, strict=True)])


def assert_close(model, want):
    np.testing.assert_allclose(log_transform(model), want, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize(("name", "law"), [("Kou", KOU), ("CGMY", dtc.CGMYJumps(1, 5, 9, 0.6))])
def test_wishart_clocks_take_any_law(name, law):
    clocks = EXAMPLES["Wishart"].parts().clocks
    Q, S = clocks.Q, 2 * clocks.Q.T @ clocks.Q

    def solve(p, zeta, xi):
        M = clocks.M + p * Q.T @ np.diag([clocks.rho, 0.0])

        def rate(_, y):
            A = y[:4].reshape(2, 2)
            return np.append(A @ M + M.T @ A - A @ S @ A + np.diag([zeta, xi]), np.trace(S @ A))

        y = integrate(rate, 5, TAU)
        return -clocks.c / 2 * y[4] - np.trace(y[:4].reshape(2, 2) @ clocks.Sigma0)

    assert_close(dtc.DTCModel(clocks, law), np.vectorize(solve)(P, ZETA, XI[name]))


def test_shared_clock_drives_both_parts():
    model = dtc.DTCModel(dtc.SharedClock(CIR, intensity=20.0), KOU)
    assert_close(model, cir(CIR, ZETA + 20 * XI["Kou"]))
    assert model.shift_vol(0.1).clocks.clock.v0 == pytest.approx(0.09)


def test_levy_presets_on_a_cir_clock():
    activity = dtc.CIRClock(1.0, 2.0, 1.2, 1.5)
    assert_close(dtc.CGMYCIR(1, 5, 9, 0.6, 2.0, 1.2, 1.5), cir(activity, XI["CGMY"]))
    assert_close(dtc.NIGCIR(13, -5, 0.5, 2.0, 1.2, 1.5), cir(activity, XI["NIG"]))


def test_double_heston_adds_its_factors():
    second = 0.02, 6.0, 0.01, 0.9, 0.3
    model = dtc.DoubleHeston(*VARIANCE.values(), *second)
    assert_close(model, cir(CIR, ZETA) + cir(dtc.CIRClock(*second), ZETA))


def test_nesting():
    np.testing.assert_allclose(
        log_transform(dtc.VarianceGamma(0.2, 0.25, -0.2)),
        log_transform(dtc.CGMY(4, 10, 20, 0)),
        atol=1e-14,
    )
    assert_close(dtc.TemperedStable(0.7 * 8, 0.3 * 20, 8, 20, -1, -1), -TAU * XI["Kou"])
    assert_close(dtc.Kou(0.2, 0.0, 0.3, 20, 8), -TAU * 0.04 * ZETA)


def test_vega_scales_all_factors_alike():
    inner = dtc.SumClock([dtc.ConstantClock(0.05), dtc.ConstantClock(0.0)])
    moved = dtc.SumClock([CIR, inner]).shift_vol(0.3)
    assert moved.v0 == pytest.approx(0.6**2)
    assert moved.factors[0].v0 == pytest.approx(4 * 0.04)
    assert dtc.SumClock([dtc.ConstantClock(0.0)] * 2).shift_vol(0.3).v0 == pytest.approx(0.09)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dtc.DTCModel(CIR), "clocks must be a ClockPair.*not CIRClock"),
        (lambda: dtc.DTCModel(dtc.SharedClock(CIR), CIR), "jumps must be a JumpLaw"),
        (lambda: dtc.DTCModel(dtc.IndependentClocks(CIR), KOU), "the jump law has no clock"),
        (lambda: dtc.IndependentClocks(CIR, KOU), "jumps must be a Clock.*not KouJumps"),
        (lambda: dtc.IndependentClocks(0.04), "variance must be a Clock.*not float"),
        (lambda: dtc.SharedClock(dtc.CIRClock), "clock must be a Clock"),
        (lambda: dtc.SumClock(CIR), "factors must be a list"),
        (lambda: dtc.SumClock([]), "factors must be a list"),
        (lambda: dtc.SumClock([CIR, KOU]), "factors must be a list"),
    ],
)
def test_wrong_parts_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
