"""`dtc-jax risk` and `density`, dates in place of maturities, and a desk's terms."""

import csv
import dataclasses
import datetime as dt
import io
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import lognorm

import dtc_jax as dtc
from tests.calibration.surfaces import flat, heston_chain
from tests.oracles import black_scholes

FLAT = "--model black-scholes sigma=0.2 --spot 100"
BOOK = """name,contract,expiry,strike,quantity
=HYPERLINK(1),call,2027-03-13,100,10
\x1b[2Jhedge,put,2027-03-13,90,-5
"""


def value(spot=100, vol=0.2):
    return 10 * black_scholes(spot, 100, 1, vol) - 5 * black_scholes(spot, 90, 1, vol, sign=-1)


@pytest.fixture
def files(cli):
    Path("book.csv").write_text(BOOK)
    chain = dataclasses.replace(flat(), date="2026-03-13")
    dtc.save(dtc.calibrate(dtc.BlackScholes, chain), "fit.json")


@pytest.mark.usefixtures("files")
def test_a_report_in_each_format(cli):
    command = f"risk book.csv {FLAT} --date 2026-03-13"
    shocks = "--shock spot=-20%:20%:10% --shock vol=-0.05,0,5%"
    found = cli(f"{command} {shocks} --json --out risk.csv --plot shocks.png").json
    assert found["total"]["price"] == pytest.approx(value())
    assert len(found["profit_and_loss"]) == 15
    for cell in found["profit_and_loss"]:
        expected = value(100 * (1 + cell["spot"]), 0.2 + cell["vol"]) - value()
        assert cell["profit_and_loss"] == pytest.approx(expected, abs=1e-6)
    assert Path("shocks.png").read_bytes().startswith(b"\x89PNG")

    text = cli(f"{command} --csv").out
    assert text == Path("risk.csv").read_text()
    names = [row["name"] for row in csv.DictReader(io.StringIO(text))]
    assert names == ["'=HYPERLINK(1)", "\\x1b[2Jhedge"]

    table = cli(f"{command} {shocks} --desk-units")
    assert table.status == 0
    assert "\x1b" not in table.out
    assert "theta is per day" in table.out
    assert f"{found['total']['vega'] / 100:.4f}" in table.out
    assert "moves only today's diffusive volatility" in table.err


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--date 2028-01-01", "line 2: it expired before 2028-01-01"),
        ("--date soon", "--date must be a date"),
        ("--shock rate=0.01", "cannot move 'rate'"),
        ("--shock spot=-20:20:5", "as a fraction"),
        ("--plot shocks.png", "give --shock"),
        ("--out book.csv", "already reads or writes"),
    ],
)
def test_bad_input(cli, flags, message):
    result = cli(f"risk book.csv {FLAT} {flags}")
    assert (result.status, result.out) == (1, "")
    assert message in result.err


@pytest.mark.slow
@pytest.mark.usefixtures("files")
def test_a_report_from_a_fit_with_a_failed_position(cli):
    Path("book.csv").write_text(BOOK + "today,call,2026-03-13,100,1\n")
    result = cli("risk book.csv --model fit.json --json")
    assert result.status == 1
    total = result.json["total"]
    assert total["parallel_vega"] == pytest.approx(total["black_vega"])
    assert sum(x["vega"] for x in result.json["vega_by_expiry"]) == pytest.approx(total["vega"])
    assert not total["ok"]
    assert "Greeks lack 1 of 3 positions. At line 4 ('today')" in result.err
    assert "total, incomplete: 1 failed" in cli("risk book.csv --model fit.json").out


@pytest.mark.usefixtures("files")
def test_an_expiry_counts_from_the_flag_or_the_fit_or_today(cli):
    def maturities(flags):
        return [365 * row["maturity"] for row in cli(f"{flags} --json").json["results"]]

    market = "--strike 100 --rate 0 --dividend 0"
    dated = f"price --model fit.json {market} --expiry 2026-09-18,2027-03-13"
    assert maturities(dated) == pytest.approx([189, 365])
    assert maturities(f"{dated} --date 2026-09-17") == pytest.approx([1, 177])
    expiry = dt.date.today() + dt.timedelta(days=10)
    assert maturities(f"price {FLAT} --strike 100 --expiry {expiry}") == pytest.approx([10])
    assert "2026-09-18" in cli(dated).out
    for command in ("price", "greeks", "surface", "batch book.csv --out out.csv"):
        result = cli(f"{command} --model fit.json --strike 100 --expiry 2026-03-12")
        assert "--expiry 2026-03-12 is before 2026-03-13" in result.err
    assert "not both" in cli(f"{dated} --maturity 1").err


@pytest.mark.usefixtures("files")
def test_a_report_reads_back_on_its_own_day(cli):
    first = cli("risk book.csv --model fit.json --json --out risk.csv").json
    assert cli("risk risk.csv --model fit.json --json").json["total"] == first["total"]
    assert "not both" in cli("risk risk.csv --model fit.json --date 2026-03-16").err


@pytest.mark.usefixtures("files")
def test_whole_days_that_differ_from_the_quotes_hours_get_a_note(cli):
    # One date has options that settle at the open, and others that settle at the close.
    fit = dtc.load("fit.json")
    times, row = np.unique(fit.chain.maturity, return_inverse=True)
    days = np.append([7 - 6.5 / 24, 7], np.round(365 * times[2:]))[row]
    expiry = np.datetime64("2026-03-13") + np.ceil(days).astype(int)
    chain = dataclasses.replace(fit.chain, maturity=days / 365, expiry=expiry)
    dtc.save(dataclasses.replace(fit, chain=chain), "fit.json")

    for expiry, date, is_noted in [
        ("2026-03-20", "2026-03-13", True),
        ("2026-03-20T09:30", "2026-03-13", True),
        ("2026-03-20T09:30", "2026-03-13T16:00", False),
        ("2026-03-20T16:00", "2026-03-13T16:00", False),
    ]:
        Path("book.csv").write_text(f"contract,strike,quantity,expiry\ncall,100,1,{expiry}\n")
        for command in ("risk book.csv", f"price --strike 100 --expiry {expiry}"):
            result = cli(f"{command} --model fit.json --date {date}")
            assert result.status == 0
            assert ("have 6.73 days or 7 days left" in result.err) == is_noted


@pytest.mark.usefixtures("files")
def test_pricing_outside_a_fits_quotes_gets_a_note(cli):
    command = "price --model fit.json --rate 0 --dividend 0"
    assert "outside" not in cli(f"{command} --strike 90,110 --maturity 0.3,1").err
    note = cli(f"{command} --strike 100 --maturity 1,3").err
    assert "1 of 2 contracts lies outside the fitted quotes' maturities (36.5 days to 2 y" in note
    assert "fitted quotes' strikes" in cli(f"{command} --strike 75 --maturity 0.1").err


def test_a_fits_warnings_come_last_with_flags_for_remedies(cli):
    heston_chain().to_csv("quotes.csv")
    result = cli("calibrate quotes.csv --model black-scholes --out fit.json --plot fit.svg")
    assert result.status == 0
    assert "at the money" in result.out
    assert result.err.splitlines()[-1].startswith("Warning: black-scholes: The model does not")
    assert "--weights balanced" in result.err.splitlines()[-1]
    assert "The model does not" in cli("models fit.json").err
    assert cli("calibrate quotes.csv --model black-scholes --json").json["fits"][0]["warnings"]


def test_a_chain_after_also_is_read_as_vix_options(cli):
    flat().to_csv("quotes.csv")
    flat().to_csv("other.csv")
    result = cli("calibrate quotes.csv --model heston --also other.csv")
    assert "--also takes a chain only of options on the VIX" in result.err


@pytest.mark.parametrize(
    ("swap", "gain"), [("variance", (21**2 - 20**2) / (2 * 20)), ("volatility", 1.0)]
)
def test_a_swap_in_a_desks_terms(cli, swap, gain):
    command = f"price --model black-scholes sigma=0.21 --contract {swap}-swap --maturity 1 --json"
    (row,) = cli(f"{command} --strike-vol 0.2 --vega-notional 1e5").json["results"]
    assert row["price"] == pytest.approx(1e5 * gain)
    assert (row["strike_vol"], row["fair_vol"]) == pytest.approx((0.2, 0.21))
    assert "write 0.2" in cli(f"{command} --strike-vol 20").err


@pytest.mark.slow
def test_a_swaps_vega_per_point_is_its_vega_notional(cli):
    swap = "--contract variance-swap --strike-vol 0.2 --vega-notional 1e5 --maturity 1"
    (row,) = cli(f"greeks {FLAT} {swap} --desk-units --json").json["results"]
    assert row["vega"] == pytest.approx(1e5)


@pytest.mark.slow
def test_the_density_covers_the_distribution_by_default(cli):
    rows = cli(f"density {FLAT} --maturity 1 --json --plot density.png").json["results"]
    level, density = (np.array([row[name] for row in rows]) for name in ("level", "density"))
    np.testing.assert_allclose(density, lognorm.pdf(level, 0.2, 0, 100 * np.exp(-0.02)), atol=1e-9)
    assert np.trapezoid(density, level) == pytest.approx(1, abs=1e-3)
    assert Path("density.png").exists()
