"""Simulated jumps, against quadrature of their Lévy densities."""

import numpy as np
import pytest
from scipy import integrate, special

import dtc_jax as dtc
from tests.cases import MARKET, mostly_slow
from tests.simulation.sampling import KEY, TIMES, assert_mean, run


def tempered(C_down, C_up, G, M, Y_down, Y_up):
    def density(x):
        C, rate, Y = (C_up, M, Y_up) if x > 0 else (C_down, G, Y_down)
        return C * np.exp(-rate * abs(x)) * abs(x) ** (-1 - Y)

    return dtc.TemperedStable(C_down, C_up, G, M, Y_down, Y_up), density


LEVY = {
    "finite variation": tempered(1.0, 0.5, 5.0, 10.0, 0.5, 0.0),
    "nearly Brownian": tempered(0.002, 0.01, 5.0, 10.0, 1.9, 1.0),
    "one-sided": tempered(0.05, 0.0, 5.0, 10.0, 1.5, 0.5),
    "finitely many": tempered(1e4, 30.0, 20.0, 10.0, -3.0, -1.0),
    "NIG": (
        dtc.NIG(15.0, -5.0, 0.5),
        lambda x: 7.5 / np.pi * np.exp(-5 * x) * special.k1(15 * abs(x)) / abs(x),
    ),
    "Meixner": (
        dtc.Meixner(0.3, -1.5, 0.5),
        lambda x: 0.5 * np.exp(-5 * x) / (x * np.sinh(np.pi * x / 0.3)),
    ),
    "Kou": (
        dtc.Kou(0.0, 3.0, 0.2, 25.0, 10.0),
        lambda x: 15 * np.exp(-25 * x) if x > 0 else 24 * np.exp(10 * x),
    ),
}


@pytest.mark.parametrize("name", mostly_slow(LEVY, but=set(LEVY) - {"Meixner"}))
def test_jumps_have_the_moments_of_their_levy_density(name):
    model, density = LEVY[name]

    def total(f):
        def integrand(y):
            return sum(f(x) * density(x) * abs(x) for x in (np.exp(y), -np.exp(y)))

        return TIMES * integrate.quad(integrand, -150, 3, points=[-30, -8, -3], limit=200)[0]

    paths = run(model)
    excess = total(lambda x: np.expm1(x) - x if abs(x) > 1e-4 else x**2 / 2)
    x, v = np.log(paths.spot) + excess, paths.variance - total(lambda x: x**2)
    second, third, fourth = (total(lambda x, n=n: x**n) for n in (2, 3, 4))
    expected = [0 * TIMES, 0 * TIMES, second, third, third, fourth]
    # High moments rest on a few large jumps, whose variance a sample understates.
    rare = np.array([total(lambda x, n=n: x ** (2 * n)) for n in (1, 2, 2, 3, 3, 4)])
    assert_mean(np.stack([x, v, x * x, x**3, x * v, v * v], 1), np.array(expected), rare)
    assert_mean(paths.spot, 1.0)
    assert_mean(np.exp(-40 * paths.variance), np.exp(total(lambda x: np.expm1(-40 * x**2))))


def test_too_many_jumps_give_nan_and_do_not_hang():
    model = dtc.Kou(0.1, 1e12, 0.2, 25.0, 10.0)
    with pytest.warns(RuntimeWarning, match="100,000 jumps"):
        result = dtc.monte_carlo(model, dtc.Call(100.0, 1.0), MARKET, key=KEY, paths=10)
    assert np.isnan(result.price)
