import csv
import inspect
import os
import re
from pathlib import Path
from types import SimpleNamespace

import pytest

from dtc_jax import Chain, read_chain
from dtc_jax.cli.commands.chain import chain
from tests.chains import market_data as data


@pytest.fixture
def quotes(tmp_path):
    frame = data.long_table()
    frame.loc[1, "bid"] = 0.0
    frame.loc[(frame.strike == 4400) & (frame.expiry == data.EXPIRIES[2]), ["bid", "ask"]] += 6
    frame.to_csv(tmp_path / "q.csv", index=False)
    return "q.csv"


def test_the_report(cli, quotes):
    result = cli("chain", quotes)
    assert result.status == 0
    lines = [" ".join(line.split()) for line in result.out.splitlines()]
    assert lines[0] == "Kept 32 of 66 quotes. Spot 4000, quoted on 2026-03-13."
    assert "1 no bid" in lines
    assert "Static arbitrage at the bids and asks: 1 butterfly, 0 vertical, 0 calendar." in lines
    assert any(line.startswith("2026-09-30 0.5507 11 3500 4500 4055.4") for line in lines)


def test_json_has_the_market_and_the_flags(cli, quotes):
    report = cli("chain --json --min-maturity 0.2", quotes).json
    assert report["dropped"] == {"in the money": 33, "maturity under 0.2": 10, "no bid": 1}
    for row in report["expiries"]:
        assert row["forward"] == pytest.approx(data.forward(row["maturity"]), abs=0.02)
        assert row["rate"] == pytest.approx(data.RATE, abs=1e-4)
        assert row["atm_vol"] == pytest.approx(0.2, abs=1e-4)
    assert [(flag["kind"], flag["strike"]) for flag in report["arbitrage"]] == [("butterfly", 4400)]


def test_the_cleaned_quotes_and_the_plot_are_written(cli, quotes):
    name = Path(quotes).rename("$\\oops$ [red]\x1b[2J.csv")
    result = cli("chain --out tidy.csv --plot smiles.png", name)
    assert result.status == 0
    assert "\x1b" not in result.out + result.err
    assert Path("smiles.png").read_bytes().startswith(b"\x89PNG")
    data.assert_same(read_chain("tidy.csv"), read_chain(name))
    cli("chain tidy.csv --out again.csv")
    assert Path("again.csv").read_bytes() == Path("tidy.csv").read_bytes()


def test_each_message_names_the_flag_that_resolves_it(cli):
    Path("v.csv").write_text("Basis;Expiry;IV\n90;04/05/2026;25\n110;04/05/2026;20\n")
    line = "chain v.csv --json"
    for named, added in [
        ("--column strike=HEADER", "--column strike=Basis"),
        ("--day-first or --month-first", "--day-first"),
        ("--date YYYY-MM-DD", "--date 2026-04-03"),
        ("--spot and --rate", "--spot 100 --rate 0"),
    ]:
        result = cli(line)
        assert (result.status, result.out) == (1, "")
        assert named in result.err
        line += f" {added}"
    result = cli(line)
    assert result.json["expiries"][0]["maturity"] == 31 / 365
    assert "Note: Volatilities are read in percent." in result.err


def test_a_warning_appears_once_on_standard_error(cli):
    data.long_table().assign(style="American").to_csv("a.csv")
    result = cli("chain a.csv")
    assert result.status == 0
    assert result.err.count("Warning: These options are American") == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.csv", "No such file"),
        ("q.csv --out q.csv", "already reads"),
        (". --out q.csv", "already reads"),
        ("q.csv --out t.xlsx", "writes CSV"),
        ("q.csv --plot no/p.png", "does not exist"),
        ("q.csv --rate 4", "--rate is a fraction"),
        ("q.csv --spot nan", "--spot must be"),
        ("q.csv --time-unit eons", "--time-unit"),
        ("q.csv --column strike", "MEANING=HEADER"),
    ],
)
def test_bad_arguments(cli, quotes, line, message):
    result = cli(f"chain {line}")
    assert result.status != 0
    assert message in result.err


def test_every_argument_of_the_reader_is_an_option():
    missing = (
        inspect.signature(read_chain).parameters.keys() - inspect.signature(chain).parameters.keys()
    )
    assert missing == {"source"}


@pytest.mark.parametrize(
    ("flags", "weeks"),
    [
        ("--min-maturity 14d", range(2, 53)),
        ("--min-maturity 1M --max-maturity 0.5y", range(5, 27)),
        ("--max-maturity 0.1", range(1, 6)),
        *((f"--min-maturity {7 * n}d --max-maturity {n}w", [n]) for n in (1, 3, 5, 7, 11)),
    ],
)
def test_limits_on_maturity_take_any_time_and_keep_their_ends(cli, flags, weeks):
    rows = (f"{n}W,100,100,1,0.2\n" for n in range(1, 53))
    Path("w.csv").write_text("tenor,strike,forward,discount,implied_vol\n" + "".join(rows))
    found = cli(f"chain w.csv --json {flags}").json["expiries"]
    assert [round(row["maturity"] * 365 / 7) for row in found] == list(weeks)


def test_limits_on_maturity_explain_a_mistake_in_units(cli, quotes):
    assert "For days, write 90d." in cli("chain --max-maturity 90", quotes).err
    refused = cli("calibrate --model heston --min-maturity soon", quotes)
    assert "--min-maturity takes years, or a time such as 30d" in refused.err


@pytest.mark.parametrize(
    "header",
    ["`spot`", "it's `rate=1`", "'\"`date`\\", "`spot` " * 40],
    ids=["plain", "apostrophe", "both marks", "cut short"],
)
def test_text_from_the_file_is_not_spelled_as_flags(cli, header):
    with open("`sheet`.csv", "w", newline="") as file:
        csv.writer(file).writerows([[header, "b"], [1, 2]])
    message = cli("chain `sheet`.csv").err
    assert message.startswith("Error: '`sheet`.csv' has neither")
    assert repr(header.strip())[:150] in message
    assert re.findall(r"--\w+", message) == ["--column"] * 3  # the strike, the bid and the ask


def test_one_of_a_thing_is_singular(cli, monkeypatch):
    titles = []
    monkeypatch.setattr("matplotlib.axes.Axes.set_title", lambda _, text, **__: titles.append(text))
    Path("one.csv").write_text("days,strike,forward,discount,implied_vol\n1,100,100,1,0.2\n")
    assert cli("chain one.csv --plot one.png").out.startswith("Kept 1 of 1 quote. ")
    assert titles == ["1 day"]
    one = Chain(maturity=1, strike=100, forward=100, discount=1, implied_vol=0.2)
    assert repr(one) == "Chain(1 quote, 1 maturity of 1 year, spot 100)"


@pytest.mark.skipif(not hasattr(os, "statvfs"), reason="Windows does not tell them apart")
@pytest.mark.parametrize(
    ("read_only", "cause"), [(True, "the file system is read-only"), (False, "permission denied")]
)
def test_a_path_that_cannot_be_written_gets_its_true_cause(
    cli, quotes, monkeypatch, read_only, cause
):
    flags = os.ST_NOSUID | read_only * os.ST_RDONLY
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)
    monkeypatch.setattr(os, "statvfs", lambda path: SimpleNamespace(f_flag=flags))
    result = cli("chain --out tidy.csv", quotes)
    assert (result.status, result.out) == (1, "")
    assert f"Cannot write tidy.csv: {cause}" in result.err
