"""`dtc-jax price`, `greeks` and `surface`, which are in one file to share compiled programs.

Most tests use Black-Scholes, which compiles quickly and has closed forms.
"""

import csv
import io
import math

import numpy as np
import pytest
from scipy.stats import norm

import dtc_jax as dtc
from dtc_jax.cli.arguments import catalog
from dtc_jax.cli.commands import price
from dtc_jax.core.classes import required_fields
from tests.oracles import black_scholes
from tests.test_every_model import MODELS

FLAT = "--model black-scholes sigma=0.2 --spot 100"
HESTON = "--model heston v0=0.04 kappa=1.5 theta=0.05 sigma=0.6 rho=-0.7"


def black(strike, maturity, rate=0.0, dividend=0.0, spot=100.0, sigma=0.2):
    root, carry = math.sqrt(maturity), math.exp(-dividend * maturity)
    d1 = (math.log(spot / strike) + (rate - dividend + sigma**2 / 2) * maturity) / (sigma * root)
    cash = strike * math.exp(-rate * maturity) * norm.cdf(d1 - sigma * root)
    vega = spot * carry * norm.pdf(d1) * root
    return {
        "price": spot * carry * norm.cdf(d1) - cash,
        "delta": carry * norm.cdf(d1),
        "gamma": vega / (spot**2 * sigma * maturity),
        "vega": vega,
        "rho": maturity * cash,
        "d_sigma": vega,
    }


def test_every_combination_is_priced_in_the_order_typed(cli):
    result = cli(f"price {FLAT} --strike 110,80:100:10 --maturity 1,73d --rate 0.03 --json")
    rows = result.json["results"]
    assert (result.status, result.err) == (0, "")
    assert [(r["maturity"], r["strike"]) for r in rows] == [
        (t, k) for t in (1, 0.2) for k in (110, 80, 90, 100)
    ]
    for row in rows:
        exact = black(row["strike"], row["maturity"], 0.03)["price"]
        assert row["ok"] is True
        assert abs(row["price"] - exact) <= row["error"] + 1e-13 < 2e-8


def test_the_three_formats_agree_and_a_narrow_terminal_cuts_nothing(cli, monkeypatch):
    line = f"price {FLAT} --strike 100 --strike 1000 --maturity 1 --dividend 0.01"
    exact = cli(line, "--json").json["results"][0]["price"]
    assert exact == pytest.approx(black(100, 1, dividend=0.01)["price"], abs=1e-8)
    assert float(next(csv.DictReader(io.StringIO(cli(line, "--csv").out)))["price"]) == exact
    monkeypatch.setenv("COLUMNS", "10")
    near, far = (row.split() for row in cli(line).out.splitlines()[2:])
    assert float(near[2]) == pytest.approx(exact, abs=1e-8)
    assert far[2] == "0"  # no digits of noise


def test_a_saved_model_prices_and_can_be_changed(cli):
    dtc.save(dtc.BlackScholes(sigma=0.3), "saved.json")
    for change, sigma in (("", 0.3), ("sigma=0.1", 0.1)):
        result = cli(
            f"price --model saved.json {change} --spot 100 --strike 95 --maturity 1 --json"
        )
        assert result.json["results"][0]["price"] == pytest.approx(
            black(95, 1, sigma=sigma)["price"]
        )


def test_a_price_that_is_not_ok_fails_the_command_but_not_its_neighbours(cli, monkeypatch):
    def failing_above_100(*args):
        good = dtc.value(*args)
        ok = np.broadcast_to(args[1].strike < 100, good.ok.shape)
        return dtc.Valuation(np.where(ok, good.price, np.nan), np.where(ok, good.error, np.inf), ok)

    monkeypatch.setattr(price, "value", failing_above_100)
    line = f"price {FLAT} --strike 90,110 --maturity 1"
    result = cli(line, "--json")
    good, bad = result.json["results"]
    assert result.status == 1
    assert "1 of 2 prices failed. The first is at maturity 1, strike 110" in result.err
    assert good["price"] == pytest.approx(black(90, 1)["price"])
    assert (bad["price"], bad["error"], bad["ok"]) == (None, None, False)
    assert "n/a" in cli(line).out


@pytest.mark.slow
def test_a_tolerance_out_of_reach_fails(cli):
    result = cli(f"price {FLAT} --strike 100 --maturity 1 --tol 1e-30 --json")
    assert result.status == 1
    assert result.json["results"][0]["price"] is None


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ("sigma=20 --maturity 0.01", "sigma is 20, which means 2000%. For 20%, write 0.2."),
        ("sigma=0.2 --maturity 1 --rate 3", "--rate is 3, which means 300%. For 3%, write 0.03."),
        ("sigma=0.2 --maturity 1 --dividend 0.5", "For 0.5%, write 0.005."),
        ("sigma=0.2 --maturity 30", "For days, write 30d."),
    ],
)
def test_a_likely_mistake_in_units_gets_a_warning(cli, more, warning):
    result = cli(f"price --model black-scholes --spot 100 --strike 100 {more}")
    assert result.status == 0
    assert warning in result.err


def test_a_variance_swap_needs_no_spot_and_shows_its_fair_strike(cli):
    line = f"price {HESTON} --contract VarianceSwap --strike 0.04 --maturity 2 --rate 0.05 --json"
    (row,) = cli(line).json["results"]
    mean = 0.05 - 0.01 * -math.expm1(-3) / 3
    assert row["fair_strike"] == pytest.approx(mean, abs=1e-8)
    assert row["price"] == pytest.approx(math.exp(-0.1) * (mean - 0.04), abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", catalog.contracts())
def test_every_contract_prices_as_in_python(cli, name):
    cls = catalog.contracts()[name]
    usual = {"strike": 1.0, "maturity": 1.0, "high": 0.5, "notional": 5.0, "is_call": 0}
    if name.startswith(("variance", "volatility", "vix")):
        usual["strike"] = 0.1
    terms = {term: usual.get(term, 0.1) for term in required_fields(cls)}
    if getattr(cls, "needs_schedule", False) or "barrier" in name or "touch" in name:
        terms |= {"periods": 4} | ({"low": 0.9} if hasattr(cls, "low") else {})
    flags = " ".join(f"--{term.replace('_', '-')} {x}" for term, x in terms.items())
    result = cli(f"price {HESTON} --spot 1 --contract {name} {flags} --json")
    model = dtc.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
    expected = float(dtc.price(model, cls(**terms), dtc.Market(spot=1.0)))
    assert result.status == 0
    assert result.json["results"][0]["price"] == pytest.approx(expected, abs=2e-8)


def test_greeks_match_the_closed_forms(cli):
    line = f"greeks {FLAT} --strike 90,110 --maturity 6m,2 --rate 0.03 --dividend 0.01"
    rows = cli(line, "--json").json["results"]
    assert len(rows) == 4
    for row in rows:
        exact = black(row["strike"], row["maturity"], 0.03, 0.01)
        assert {name: row[name] for name in exact} == pytest.approx(exact, rel=1e-6)
    assert {"volga", "d_sigma"} <= set(cli(line).out.split())


@pytest.mark.slow
def test_a_flat_surface_is_flat_far_into_both_wings(cli, tmp_path):
    result = cli(f"surface {FLAT} --strike 60,100,160 --maturity 1m,1 --json --plot s.svg")
    rows = result.json["results"]
    assert result.status == 0
    assert rows[0]["put"] < 1e-15
    assert [row["implied_vol"] for row in rows] == pytest.approx([0.2] * 6, abs=1e-7)
    assert "<svg" in (tmp_path / "s.svg").read_text()


def test_the_default_surface_reads_back_as_a_chain(cli, tmp_path):
    line = "surface --model black-scholes sigma=0.2 --spot 6632.19 --rate 0.03"
    assert cli(line).out.splitlines()[4].split() == ["5400", *["20.000"] * 5]
    (tmp_path / "s.csv").write_text(cli(line, "--csv").out)
    np.testing.assert_allclose(dtc.read_chain("s.csv").implied_vol, [0.2] * 45, atol=1e-6)


@pytest.mark.slow
def test_a_price_that_underflows_gives_no_volatility(cli):
    result = cli(f"surface {FLAT} --strike 100,1000 --maturity 1d --json")
    assert result.status == 1
    assert [row["implied_vol"] for row in result.json["results"]] == [pytest.approx(0.2), None]


def test_a_value_from_some_time_on(cli):
    result = cli(
        "price --model black-scholes sigma=0.1 sigma@9m=0.2 sigma@3m=0.3 --json "
        "--contract forward-start-call --strike 1 --start 6m --maturity 1"
    )
    wanted = black_scholes(1, 1, 0.5, np.sqrt((0.09 + 0.04) / 2))
    assert result.json["results"][0]["price"] == pytest.approx(wanted, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in MODELS if "Wishart" not in name])
def test_each_model_is_priced_from_its_fields(cli, name):
    model = MODELS[name]
    (command,) = (key for key, kind in catalog.models().items() if kind is type(model))
    fields = " ".join(f"{field}={value}" for field, value in vars(model).items())
    result = cli(f"price --model {command} {fields} --spot 100 --strike 105 --maturity 1 --json")
    wanted = float(dtc.price(model, dtc.Call(105.0, 1.0), dtc.Market(100.0)))
    assert result.json["results"][0]["price"] == pytest.approx(wanted, abs=1e-9)
