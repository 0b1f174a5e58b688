"""`dtc-jax calibrate` and `demo`. A Black-Scholes fit is the mean volatility, so it is known."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.cli import demo_chain
from dtc_jax.cli.commands import demo
from tests.calibration.surfaces import flat

QUOTES = Path(demo_chain.__file__).with_name("demo_chain.csv")
FLAT = f"calibrate '{QUOTES}' --model black-scholes"


@pytest.fixture(scope="module")
def chain():
    return dtc.read_chain(QUOTES)


def sigma(result):
    assert result.status == 0, result.err
    return result.json["fits"][0]["parameters"]["sigma"]


def test_the_fit_is_reported_in_each_format(cli, chain):
    vols = chain.implied_vol
    (fit,) = cli(FLAT, "--json").json["fits"]
    assert fit["parameters"]["sigma"] == pytest.approx(vols.mean(), rel=1e-4)
    assert fit["rmse"] == pytest.approx(vols.std())
    assert fit["by_expiry"][0]["expiry"] == "2025-02-21"
    table = cli(FLAT)
    assert f"Error: {100 * vols.std():.3f} volatility points" in table.out
    assert "Fitting" in table.err
    assert "Fitting" not in table.out
    (row,) = csv.DictReader(io.StringIO(cli(FLAT, "--csv").out))
    assert float(row["value"]) == fit["parameters"]["sigma"]


def test_options_reach_the_fit(cli, chain):
    vols, spreads = chain.implied_vol, chain.ask_vol - chain.bid_vol
    assert sigma(cli(FLAT, "--json", "--fix", "sigma=0.3")) == 0.3
    assert (
        cli(FLAT, "--json", "--bound", "sigma=:0.1").json["fits"][0]["parameters"]["sigma"] == 0.1
    )
    assert "on a bound" in cli(FLAT, "--bound", "sigma=0.5:").out
    weighted = np.average(vols, weights=spreads**-2)
    assert sigma(cli(FLAT, "--json", "--weights", "spread")) == pytest.approx(weighted, rel=1e-3)
    robust = sigma(cli(FLAT, "--json", "--robust", "0.001"))
    assert abs(robust - np.median(vols)) < abs(robust - vols.mean())
    dtc.save(dtc.BlackScholes(sigma=0.5), "old.json")
    pulled = cli(FLAT, "--json", "--prior", "old.json", "--prior-weight", "1000")
    assert sigma(pulled) == pytest.approx(0.5, rel=1e-3)


def test_a_fit_on_a_bound_succeeds(cli):
    assert sigma(cli(FLAT, "--json", "--bound", "sigma=:0.1")) == 0.1


def test_a_saved_fit_brings_its_market_to_other_commands(cli, chain):
    fitted = sigma(cli(FLAT, "--json", "--out", "fit.json"))
    assert cli("models fit.json --json").json["parameters"] == {"sigma": fitted}
    assert "Converged" in cli("models fit.json").out
    again = cli(f"calibrate '{QUOTES}' --model fit.json --fix sigma --out fit.json --json")
    assert sigma(again) == fitted
    line = "price --model fit.json --strike 0 --maturity 728d --json"
    prepaid = chain.forward[-1] * chain.discount[-1]
    assert cli(line).json["results"][0]["price"] == pytest.approx(prepaid)
    assert cli(line, "--spot", 50).json["results"][0]["price"] == pytest.approx(prepaid / 2)


def test_fits_are_compared_and_names_stay_text(cli, tmp_path):
    odd = "[red]$\\x$\x1b[2J.json"
    dtc.save(dtc.BlackScholes(sigma=0.5), odd)
    result = cli(FLAT, "--model", odd, "--max-maturity", 0.2, "--plot", "fit.svg")
    assert result.status == 0
    assert "free parameters" in result.out
    assert "[red]$\\x$\\x1b[2J.json" in result.out
    assert "\x1b" not in result.out + result.err
    assert "[red]$\\x$" in (tmp_path / "fit.svg").read_text()


def test_a_fit_that_does_not_converge_is_saved_and_fails(cli):
    dtc.save(dtc.BlackScholes(sigma=1.5), "max_steps.json")
    result = cli(f"calibrate '{QUOTES}' --model max_steps.json --max-steps 1 --out fit.json")
    assert result.status == 1
    assert "NOT converged after 1 step:" in result.out
    assert "The fit of max_steps.json did not converge: it reached --max-steps." in result.err
    assert "had not converged" in cli("price --model fit.json --strike 100 --maturity 1").err


def test_a_name_that_was_typed_is_not_spelled_as_a_flag(cli):
    assert "--fix names 'sigma[max_steps]', but" in cli(FLAT, "--fix", "sigma[max_steps]=1").err


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--model hestn", "Did you mean heston?"),
        ("--model heston,", "no model called ''"),
        ("--fix sigm=1", "Did you mean sigma?"),
        ("--fix sigma", "needs a value"),
        ("--fix sigma=-1", "must be in"),
        ("--bound sigma=1", "NAME=LOW:HIGH"),
        ("--bound sigma=2:1", "--bound sigma leaves no value"),
        ("--robust -1", "--robust must be"),
        ("--feller", "--feller needs"),
        ("--prior absent.json", "no such file"),
        ("--prior-weight 1", "needs --prior"),
        ("--starts 0", "--starts"),
        ("--vary sigm", "--vary: there is no parameter 'sigm'. Did you mean sigma?"),
        ("--model heston --vary sigma,v0", "--vary: there is no parameter 'v0'"),
        ("--vary sigma --knots 1,0.5", "--knots must increase"),
        ("--vary sigma --knots 0", "--knots must be in (0, inf)"),
        ("--vary sigma --max-maturity 40d", "--vary needs a chain with at least two expiries"),
        ("--knots 1", "needs --vary"),
        ("--also absent.csv", "absent.csv"),
        ("--out absent/fit.json", "does not exist"),
        ("--out .", "it is a folder"),
        ("--out fit.png --plot fit.png", "already reads or writes"),
        ("quotes.csv --out quotes.csv", "already reads or writes"),
        ("--plot fit", ".png"),
        ("--out fit.csv", "End the name in .json"),
        ("absent.csv", "absent.csv"),
    ],
)
def test_a_mistake_is_found_before_any_fitting(cli, tmp_path, more, message):
    result = cli(f"{FLAT} {more}")
    assert result.status in (1, 2)
    assert message in result.err
    assert "Fitting" not in result.err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_demo_recovers_its_model(cli, tmp_path):
    result = cli("demo")
    assert result.status == 0, result.err
    assert "Warning" not in result.err
    assert "synthetic" in result.out
    rows = {row[0]: row for row in map(str.split, result.out.splitlines()[3:10]) if row}
    for name, true in demo.TRUE_PARAMETERS.items():
        assert float(rows[name][1]) == pytest.approx(true, rel=0.05)
    assert (tmp_path / "demo-fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_several_fits_are_saved_in_separate_files(cli):
    assert cli(f"{FLAT},merton --out fit.json").status == 0
    black, merton = dtc.load("fit-black-scholes.json"), dtc.load("fit-merton.json")
    assert merton.rmse < black.rmse


@pytest.mark.slow
def test_the_bundled_chain_is_what_its_script_generates():
    assert QUOTES.read_text().splitlines() == list(demo_chain.lines())


@pytest.mark.slow
def test_a_piecewise_fit_with_a_variance_swap(cli):
    times = np.array([[0.5], [1.0]])
    flat(np.sqrt([[0.01], [0.05]]), times=times.ravel()).to_csv("quotes.csv")
    Path("more.csv").write_text("contract,maturity,strike,price\nvariance-swap,1,0.05,0\n")
    result = cli("calibrate quotes.csv --model black-scholes --vary sigma --also more.csv --json")
    (fit,) = result.json["fits"]
    wanted = {"sigma": 0.1, "times[0]": 0.5, "changes.sigma[0]": 0.3}
    assert fit["parameters"] == pytest.approx(wanted, abs=1e-6)
    assert abs(fit["also"][0]["error"]) < 1e-7
