"""The manual's table of which model prices which contract is true."""

import re
from pathlib import Path

import jax
import pytest

import dtc_jax as dtc
from dtc_jax.pricing.problem import make_problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.valuation import value_problem
from tests.cases import MARKET
from tests.test_every_model import MODELS

PAGE = (Path(__file__).parents[4] / "docs" / "many-dates.md").read_text("utf-8")
SECTION = PAGE.split("## Which model prices which contract")[1].split("\n## ")[0]
GROUPS, TABLE = (
    [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()]
    for table in re.findall(r"(?:^\|.*\n)+", SECTION, re.MULTILINE)
)
COLUMNS = {name: re.findall(r"`(\w+)`", models) for name, models in GROUPS[2:]}
CONTRACTS = {
    "European, on price or on continuous variance": [dtc.VarianceSwap(0.04, 1)],
    "Forward starts, cliquets and the VIX": [dtc.ForwardStartCall(1, 0.5, 1)],
    "American and Bermudan": [dtc.AmericanPut(100, 1), dtc.BermudanCall(100, 1, periods=2)],
    "Barriers and touches, on a schedule": [dtc.NoTouch(1, low=90, periods=2)],
    "Barriers and touches, continuous": [dtc.BarrierCall(100, 1, low=90)],
    "Arithmetic Asian": [dtc.AsianCall(100, 1, periods=2)],
    "Geometric Asian": [dtc.AsianPut(100, 1, periods=2, geometric=True)],
    "Sampled variance swap": [dtc.VarianceSwap(0.04, 1, periods=2)],
    "Sampled volatility swap": [dtc.VolatilitySwap(0.2, 1, periods=2)],
    "Options on sampled variance or volatility": [dtc.VarianceCall(0.04, 1, periods=2)],
}


def pairs(answer, column):
    index = TABLE[0].index(column)
    contracts = [each for row in TABLE[2:] if row[index] == answer for each in CONTRACTS[row[0]]]
    return [(MODELS[name], contract) for name in COLUMNS[column] for contract in contracts]


def trace(model, contract):
    """Builds the program without compiling it, which is where a pair with no method is refused."""
    problem = make_problem(model, contract, MARKET)
    return jax.eval_shape(lambda x: value_problem.function(x, fallback=Fallback.NONE), problem)


def test_the_table_has_every_model_and_every_answer():
    assert sorted(name for names in COLUMNS.values() for name in names) == sorted(MODELS)
    assert TABLE[0][1:] == list(COLUMNS)
    assert [row[0] for row in TABLE[2:]] == list(CONTRACTS)
    assert {cell for row in TABLE[2:] for cell in row[1:]} == {"yes", "no"}


@pytest.mark.parametrize("column", list(COLUMNS)[1:])
def test_each_no_raises_an_error_that_says_what_works(column):
    for model, contract in pairs("no", column):
        with pytest.raises(ValueError, match=r"Heston|periods"):
            trace(model, contract)


@pytest.mark.slow
@pytest.mark.parametrize("column", COLUMNS)
def test_each_yes_has_a_method(column):
    for model, contract in pairs("yes", column):
        assert trace(model, contract).price.shape == ()
