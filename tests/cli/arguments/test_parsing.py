"""Names, numbers, lists and matrices, and what is built from them. Nothing here compiles."""

import pytest

import dtc_jax as dtc
from dtc_jax.cli.arguments import catalog, contract_options, fit_options, model_options, values


def test_every_public_model_and_contract_has_a_name():
    listed = {*catalog.models().values(), *catalog.contracts().values()}
    presets = {getattr(dtc, name) for name in ("Heston", "Wishart", "CGMY", "TargetVolPut", "Put")}
    assert presets <= listed
    assert not {dtc.Model, dtc.DTCModel} & listed


@pytest.mark.parametrize("name", ["black-scholes", "BlackScholes", "black_scholes", "BLACKSCHOLES"])
def test_case_dashes_and_underscores_do_not_matter_in_a_name(name):
    assert catalog.find_model(name) is dtc.BlackScholes


@pytest.mark.parametrize("text", ["1,2/3,4", "1,2;3,4", "[[1, 2], [3, 4]]", "[1,2;3,4]"])
def test_a_matrix_goes_row_by_row(text):
    assert model_options.parse_parameters(dtc.Wishart, [f"q={text}"]) == {"Q": [[1, 2], [3, 4]]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("1:2:0.4,7", [1, 1.4, 1.8, 7]),
        ("73d,1w,6M,2y", [0.2, 7 / 365, 0.5, 2]),
        ("1m:1y:1m", [n / 12 for n in range(1, 13)]),
    ],
)
def test_lists_ranges_and_times(text, expected):
    assert values.parse_list("--maturity", text, is_time=True) == expected


def test_each_term_has_its_own_axis():
    given = {"strike": ["0.1,0.2"], "maturity": ["1"], "elapsed": ["0,6m"], "annualized": False}
    grid = contract_options.build_grid(dtc.VarianceCall, given)
    assert grid.contract.annualized is False
    assert grid.columns()["elapsed"].tolist() == [0, 0.5, 0, 0.5]
    total = grid.contract.strike + grid.contract.elapsed
    assert grid.to_rows(total).tolist() == [0.1, 0.6, 0.2, 0.7]


def test_an_option_goes_to_each_model_that_has_the_parameter():
    sources = {name: model_options.find_source(name) for name in ("heston", "wishart")}
    options = fit_options.options_by_model(sources, ["kappa=2", "M[0,1]=0"], ["rho=-0.9:"], None)
    assert options["heston"] == {"fixed": {"kappa": 2}, "bounds": {"rho": (-0.9, None)}}
    assert options["wishart"] == {"fixed": {"M[0,1]": 0}, "bounds": {"rho": (-0.9, None)}}


def test_every_term_that_is_a_time_takes_units():
    typed = {"strike": ["1"], "maturity": ["1y"], "start": ["6m"], "elapsed": ["6m"]}
    for cls, term in ((dtc.ForwardStartCall, "start"), (dtc.VarianceSwap, "elapsed")):
        given = {name: typed[name] for name in ("strike", "maturity", term)}
        assert contract_options.build_grid(cls, given).axes[term] == [0.5]
