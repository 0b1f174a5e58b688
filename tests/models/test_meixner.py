"""Prices under Meixner's model, against its density in closed form and against simulation."""

import jax
import numpy as np
import pytest
from scipy import integrate, special

import dtc_jax as dtc
from tests.calibration.surfaces import shared
from tests.cases import MARKET

MODEL = dtc.Meixner(0.3, -1.5, 0.5)


def put_from_density(alpha, beta, delta, strike, maturity):
    """The payoff, integrated against the law of the log return. The forward is 100."""
    d = delta * maturity
    drift = 2 * d * np.log(np.cos((alpha + beta) / 2) / np.cos(beta / 2))
    scale = 2 * d * np.log(2 * np.cos(beta / 2)) - np.log(2 * np.pi) - special.gammaln(2 * d)

    def integrand(t):
        y = d * np.sinh(t)  # near expiry the density has a peak of width d
        density = np.exp(scale + beta * y + 2 * special.loggamma(d + 1j * y).real)
        return (strike - 100 * np.exp(drift + alpha * y)) * density * d * np.cosh(t)

    end = np.arcsinh((np.log(strike / 100) - drift) / (alpha * d))
    start = min(end, 0) - np.arcsinh((40 + 10 * d) / (d * (np.pi + beta)))
    edges = np.linspace(start, end, 40)
    return integrate.quad(integrand, start, end, points=edges[1:-1], epsabs=1e-11, limit=400)[0]


@pytest.mark.slow
def test_puts_against_the_density():
    rng = np.random.default_rng(0)
    strike, maturity = np.array([70.0, 99, 100, 101, 130]), np.array([[1 / 365], [0.1], [1], [10]])
    for _ in range(12):
        beta = rng.uniform(-3.0, 2.0)
        alpha = (np.pi - beta) * np.exp(rng.uniform(np.log(0.01), np.log(0.9)))
        fields = alpha, beta, rng.uniform(0.1, 0.6) ** 2 * (1 + np.cos(beta)) / alpha**2
        got = dtc.price(dtc.Meixner(*fields), dtc.Put(strike, maturity), dtc.Market(100.0))
        want = np.vectorize(put_from_density)(*fields, strike, maturity)
        np.testing.assert_allclose(got, want, rtol=0, atol=1.3e-8, err_msg=str(fields))


@pytest.mark.slow
def test_variance_swap_pays_the_variance_of_the_law():
    got = dtc.fair_strike(MODEL, dtc.VarianceSwap(0.0, 0.75))
    assert got == pytest.approx(0.3**2 * 0.5 / (1 + np.cos(1.5)), abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "contract",
    [
        dtc.DigitalCall(100.0, 0.75),
        dtc.VarianceCall(0.04, 0.75),
        dtc.VolatilityPut(0.2, 0.75),
        dtc.TargetVolPut(100.0, 0.2, 0.75),
        dtc.DoubleDigital(100.0, 0.02, 0.75),
        dtc.VolCappedCall(100.0, 0.1, 0.25, 0.75),
        dtc.VolStruckCall(500.0, 0.75),
    ],
    ids=lambda contract: type(contract).__name__,
)
def test_contracts_against_simulation(contract):
    paths = dtc.simulate(MODEL, [0.75], MARKET, key=jax.random.key(3), paths=400_000)
    paid = np.exp(-0.0225) * np.ravel(contract.payoff(paths.spot, paths.variance))
    error = paid.std() / np.sqrt(paid.size)
    assert abs(dtc.price(MODEL, contract, MARKET) - paid.mean()) <= 4 * error


@pytest.mark.slow
def test_fits_the_dax_with_no_start():
    fit = dtc.calibrate(dtc.Meixner, shared("dax_2002-07-05.csv"))
    assert fit.converged
    assert fit.rmse < 0.03983


@pytest.mark.parametrize("variances", [(1e-4, 1e-4), (0.02, 0.06), (9.0, 4.0)])
def test_guess_is_valid(variances):
    assert isinstance(dtc.Meixner.guess(*variances).parts(), dtc.DTCModel)


@pytest.mark.parametrize("kind", [dtc.Meixner, dtc.MeixnerJumps])
@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ((0.0, -1.5, 0.5), r"\.alpha must be in \(0, 6.28319\)"),
        ((0.3, -np.pi, 0.5), r"\.beta must be in \(-3.14159, 3.14159\)"),
        ((0.3, -1.5, -0.5), r"\.delta must be in \[0, inf\)"),
        ((2.0, 1.2, 0.5), r": the forward is infinite unless alpha \+ beta < pi"),
    ],
)
def test_bad_parameters_are_refused(kind, fields, message):
    with pytest.raises(ValueError, match=kind.__name__ + message):
        kind(*fields)
