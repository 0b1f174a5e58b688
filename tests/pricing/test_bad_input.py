"""Invalid input gives an error that names the field, or NaN with a warning."""

import subprocess
import sys

import equinox as eqx
import jax
import numpy as np
import pytest

import dtc_jax as dtc
from tests import oracles
from tests.cases import EXAMPLES, MARKET, VARIANCE

MODEL, CALL = EXAMPLES["BlackScholes"], dtc.Call(100, 1)


def wishart(**changes):
    fields = {"Sigma0": np.eye(2), "M": -np.eye(2), "Q": np.eye(2), "c": 1, "rho": 0}
    return dtc.Wishart(**fields | changes, jump_mean=0, jump_std=0)


def edited(sigma):
    return eqx.tree_at(lambda model: model.sigma, MODEL, sigma)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (
            lambda: dtc.Heston(**VARIANCE | {"rho": -1.2}),
            r"Heston.rho must be in \[-1, 1\], but is -1.2",
        ),
        (lambda: dtc.Heston(**VARIANCE | {"v0": np.nan}), "Heston.v0 .* but is nan"),
        (lambda: dtc.BlackScholes([0.1, 0.2]), "BlackScholes.sigma must be one number.*jax.vmap"),
        (lambda: dtc.BlackScholes("0.2"), "BlackScholes.sigma must be a real number"),
        (
            lambda: dtc.Call(100, [1, -1]),
            r"Call.maturity must be in \[0, inf\), but is -1.0 at index \[1\]",
        ),
        (lambda: dtc.Call([1, 2, 3], [1, 2]), r"Call.strike \(3,\), Call.maturity \(2,\).*None"),
        (
            lambda: wishart(Sigma0=[[1, 2], [2, 1]]),
            "Wishart.Sigma0 must be .* positive semidefinite",
        ),
        (lambda: wishart(M=[[-1, 3], [3, -1]]), "Wishart.M must be .* no eigenvalue"),
        (lambda: wishart(Q=np.eye(3)), r"Wishart.Q must have shape \(2, 2\)"),
        (lambda: wishart(c=0.5), r"Wishart.c must be in \[1, inf\)"),
        (lambda: dtc.price(MODEL, dtc.Call([1, 2, 3], 1), dtc.Market([1, 2])), "Market.spot"),
        (lambda: dtc.price(MODEL, CALL, MARKET, tol=0), "tol must be in"),
        (lambda: dtc.price(edited(np.array(-0.2)), CALL, MARKET), "BlackScholes.sigma must be in"),
        (lambda: dtc.price(edited(np.ones(2)), CALL, MARKET), "jax.vmap"),
        (lambda: dtc.characteristic_function(MODEL, 1, 0, -1), "maturity must be in"),
    ],
)
def test_errors_name_the_field(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


def test_arguments_in_the_wrong_order():
    with pytest.raises(TypeError, match=r"contract must be a Contract.* but is a Market"):
        dtc.price(MODEL, MARKET, CALL)
    with pytest.raises(TypeError, match="the class Heston"):
        dtc.price(dtc.Heston, CALL, MARKET)


def test_a_transform_that_does_not_exist_is_nan():
    with pytest.warns(dtc.AccuracyWarning, match="infinite"):
        phi = dtc.characteristic_function(EXAMPLES["Heston"], [1 - 2j, 1 + 30j], 0, 5.0)
    assert np.isnan(phi).tolist() == [False, True]


def test_single_precision_needs_a_tolerance_that_it_can_reach():
    strike, maturity = np.array([70.0, 100, 130]), np.array([[0.02], [1], [10]])
    calls = dtc.Call(strike, maturity)
    with jax.enable_x64(False):
        with pytest.raises(ValueError, match=r'jax.config.update\("jax_enable_x64", True\)'):
            dtc.price(MODEL, calls, MARKET)
        result = dtc.value(MODEL, calls, MARKET, tol=1e-5)
    assert result.price.dtype == np.float32
    miss = abs(
        np.asarray(result.price) - oracles.black_scholes(100, strike, maturity, 0.2, 0.03, 0.01)
    )
    assert np.all(miss <= np.asarray(result.error))


def test_importing_has_no_side_effects():
    script = """
import sys, jax, dtc_jax
assert not jax.config.jax_enable_x64 and not jax.live_arrays()
heavy = {"pandas", "matplotlib", "typer", "rich", "python_calamine", "charset_normalizer"}
assert not heavy & set(sys.modules), heavy & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
