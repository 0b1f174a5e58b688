import csv
import io
from pathlib import Path

import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.cli.paper import skews, tables
from tests.cases import build, load

CASES = {(c["table"], c["model"], c["contract"]): c for c in load("paper_tables")}


def check_rows(rows, count):
    assert len({(row["table"], row["model"], row["contract"]) for row in rows}) == count
    for row in rows:
        case = CASES[row["table"], row["model"], row["contract"]]
        assert row["value"] == pytest.approx(case["value"], abs=case["tolerance"])
        assert abs(row["simulated"] - case["value"]) < 4 * row["standard_error"] + 1e-10
        assert row["analytic_gap"] == pytest.approx(
            case["printed_av"] / case["value"] - 1, abs=1e-6
        )
        assert row["simulated_gap"] == pytest.approx(
            case["printed_mc"] / case["value"] - 1, abs=1e-6
        )


def test_the_package_data_restates_every_printed_case():
    data = tables.load_printed()
    contracts = {type(c).__name__: c for c in tables._contracts(data["terms"])}
    assert len(CASES) == 75
    for (table, name, kind), case in CASES.items():
        i, (_, contract, market) = data["terms"]["table"].index(table), build(case)
        assert data["models"][name] == case["params"]
        assert {k: v[i] for k, v in contracts[kind].terms().items()} == contract.terms()
        assert (data["terms"]["spot"][i], data["terms"]["rate"][i]) == (market.spot, market.rate)
        assert data["printed_analytic"][name][kind][i] == case["printed_av"]
        assert data["printed_simulated"][name][kind][i] == case["printed_mc"]


def test_one_models_rows_in_each_format(cli):
    line = "paper --model black-scholes --paths 20000"
    rows = cli(line, "--json").json["tables"]
    check_rows(rows, 15)
    listed = list(csv.DictReader(io.StringIO(cli(line, "--csv").out)))
    assert [float(row["value"]) for row in listed] == [row["value"] for row in rows]
    shown = cli(line)
    assert shown.status == 0
    assert all(text in shown.out for text in ("Table 6", "17.682702", "17.5441", "-0.78%"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model kou", "no model 'kou'"),
        ("--paths 1", "--paths"),
        ("--plot skews.txt", "must end in"),
        ("--plot missing/skews.png", "does not exist"),
        ("--json --csv", "not both"),
    ],
)
def test_bad_options_are_refused_before_any_work(cli, options, message):
    result = cli(f"paper {options}")
    assert (bool(result.status), result.out) == (True, "")
    assert message in result.err


def test_the_skew_models_share_one_leverage():
    models = skews._models(1.0)
    assert float(models["Wishart"].leverage_correlation()) == pytest.approx(-0.6, abs=1e-3)
    assert all(model.rho == -0.6 for model in models.values() if not isinstance(model, dtc.Wishart))
    assert all(model.rho == 0 for model in skews._models(0.0).values())


@pytest.mark.slow
def test_the_whole_paper(cli):
    result = cli("paper --json --plot skews.png")
    assert result.status == 0
    check_rows(result.json["tables"], 75)
    moves = {skew["model"]: 100 * skew["move"] for skew in result.json["skews"]}
    # From a separate implementation of the transforms and their inversion.
    found = [moves[name] for name in ("Fang", "Wishart", skews.MATCHED_FANG)]
    np.testing.assert_allclose(found, [5.02, 5.26, 5.22], atol=0.005)
    assert Path("skews.png").read_bytes().startswith(b"\x89PNG")
