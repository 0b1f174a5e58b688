"""Ambiguous, broken and oversized input gets a message that names the cause and the fix."""

import datetime as dt
import gzip
import io
import linecache
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from dtc_jax import ChainWarning, read_chain
from dtc_jax.chains.limits import LIMITS
from tests.chains import market_data as data

FLAT = {"spot": 100, "rate": 0}


def without(*names):
    return data.long_table().drop(columns=list(names))


@pytest.mark.parametrize(
    ("table", "given", "resolves", "check"),
    [
        (
            "strike,expiry,iv\n100,04/05/2026,.2",
            {"date": "2026-04-03"},
            {"day_first": True},
            ("maturity", 31 / 365),
        ),
        ("strike,expiry,iv\n100,2026-05-04,.2", {}, {"date": "2026-04-03"}, ("maturity", 31 / 365)),
        (
            "strike,iv\n100,.2",
            {"date": "2026-04-03"},
            {"expiry": "4 May 2026"},
            ("maturity", 31 / 365),
        ),
        (
            "strike,maturity,iv\n100,1,.2\n100,2,.2",
            {},
            {"time_unit": "days"},
            ("maturity", 1 / 365),
        ),
        (
            "strike,T,iv\n100,0.3,.2\n100,7.3,.2\n100,14.3,.2",
            {},
            {"time_unit": "days"},
            ("maturity", 0.3 / 365),
        ),
        ("strike,years,iv\n100,1,4", {}, {"vol_unit": "percent"}, ("implied_vol", 0.04)),
        ("strike;days;iv\n100,125;30;20", {}, {"decimal": ","}, ("strike", 100.125)),
        (
            "moneyness,days,iv\n-0.1,30,.2",
            {},
            {"strike_unit": "log"},
            ("strike", 100 * np.exp(-0.1)),
        ),
        (",0.5,1\n0.9,.2,.2\n1.1,.2,.2", {}, {"grid_rows": "strike"}, ("strike", 90)),
        (",1M,1Y\n90,.2,.2\n110,.2,.2", {"spot": 120}, {"strike_unit": "percent"}, ("strike", 108)),
        ("strike,days,price\n110,30,1", {}, {"option_type": "call"}, ("price", 1)),
        ("Basis,days,iv\n100,30,.2", {}, {"columns": {"strike": "basis"}}, ("strike", 100)),
        ("ticker,k,days,iv\nA,100,30,.2\nB,90,30,.3", {}, {"underlying": "B"}, ("strike", 90)),
        (
            "date,k,days,iv\n2026-03-12,100,30,.2\n2026-03-13,90,30,.3",
            {},
            {"date": "2026-03-13"},
            ("strike", 90),
        ),
    ],
)
def test_an_ambiguity_names_the_argument_that_resolves_it(table, given, resolves, check, tmp_path):
    path = tmp_path / "q.csv"
    path.write_text(table)
    with pytest.raises(ValueError, match=f"`{next(iter(resolves))}[=`]"):
        read_chain(path, **FLAT | given)
    chain = read_chain(path, **FLAT | given | resolves)
    assert getattr(chain, check[0])[0] == pytest.approx(check[1])


def test_symbols_override_dates_whose_day_and_month_were_swapped():
    frame = data.long_table([dt.date(2026, 6, 5)])
    frame = frame.assign(symbol=data.symbols(frame), expiry="2026-05-06")
    with pytest.warns(ChainWarning, match="disagree with their symbols"):
        data.assert_true_market(read_chain(frame), size=11)


def test_symbols_decide_the_order_of_day_and_month():
    frame = data.long_table([dt.date(2026, 6, 5)])
    frame = frame.assign(symbol=data.symbols(frame), expiry="05/06/2026", date="02/03/2026")
    assert read_chain(frame, rate=data.RATE).date == dt.date(2026, 3, 2)


@pytest.mark.parametrize(
    ("source", "given", "message"),
    [
        (lambda: without("spot").query("type == 'C'"), {}, "`spot` and `rate`"),
        (lambda: without("type"), {}, "calls and which are puts"),
        (lambda: without("ask"), {}, "no bid and ask"),
        (lambda: without().assign(bid=0), {}, "no bid: 66"),
        (lambda: without().assign(expiry="soon"), {}, "Row 2 has 'soon'"),
        (lambda: without().assign(type=["P", "C"] * 33), {}, "may be swapped"),
        (lambda: [without(), without().assign(ask=1e3)], {}, "appear twice"),
        (without, {"date": "2030-01-01"}, "expired: 66"),
        (without, {"date": "soon"}, "`date` must be a date"),
        (without, {"rate": 4}, "0.03 for 3%"),
        (without, {"spot": -1}, "`spot` must be"),
        (without, {"time_unit": "eons"}, "must be one of"),
        (without, {"min_maturity": 9}, "maturity under 9"),
        (without, {"columns": {"strk": "K"}}, "the meanings are"),
        (lambda: {"strike": [1, 2], "iv": [1, 2, 3]}, {}, "one length"),
        (lambda: 3, {}, "but this is a"),
        (list, {}, "No file"),
        (lambda: "missing.csv", {}, "No such file"),
    ],
)
def test_bad_input(source, given, message):
    with pytest.raises(ValueError, match=message):
        read_chain(source(), **given)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "holds no quotes"),
        (b"strike,bid,ask\n", "holds no quotes"),
        (b"a,b\n1,2\n", "neither a grid nor a header"),
        (b"<!DOCTYPE html><html>Access denied", "HTML"),
        (bytes(range(256)) * 4, "neither text nor"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", "damaged"),
        (b"\x1f\x8b cut short", "damaged"),
        (b'strike,days,iv\n"100,30,.2\n110,30,.2\n', "Line 2 has an unclosed"),
        (b"strike,days,iv\n100,30,0,2\n110,30,0,2\n", "semicolons"),
        (b"Delta,10,25,50\n1M,.2,.2,.2\n", "by delta"),
        (b"strike,days,iv\n100,30,\x1b[2Jboo\n", r"'\\x1b\[2Jboo'"),
    ],
)
def test_bad_files(content, message, tmp_path):
    (tmp_path / "q.csv").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_chain(tmp_path / "q.csv", **FLAT)


def workbook(cells, **parts):
    book, saved, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for address, value in cells.items():
        book.active[address] = value
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(edited, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name))
        for name, content in parts.items():
            new.writestr(name, content)
    return edited.getvalue()


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (lambda: b"0" * 200_001, "200,000 bytes"),
        (lambda: gzip.compress(b"0" * 10**6), "200,000 bytes"),
        (lambda: b"\n" * 1001, "1,000 rows"),
        (lambda: workbook({}, padding=b" " * 2 * 10**6), "unpacked bytes"),
        (lambda: workbook({"A1": 1, "XFD1048576": 2}), "15,000,000 cells"),
        (lambda: workbook({f"A{n}": "x" * 30_000 for n in range(1, 99)}), "unpacked bytes"),
    ],
)
def test_limits(content, limit, tmp_path, monkeypatch):
    for name, value in {"bytes": 200_000, "unpacked bytes": 10**6, "rows": 1000}.items():
        monkeypatch.setitem(LIMITS, name, value)
    (tmp_path / "q.xlsx").write_bytes(content())
    with pytest.raises(ValueError, match=f"too large.*{limit}"):
        read_chain(tmp_path / "q.xlsx")


def test_a_frame_past_the_limit_is_refused():
    with pytest.raises(ValueError, match="500,000 rows"):
        read_chain(pd.DataFrame({"strike": np.ones(500_001)}))


@pytest.mark.filterwarnings("ignore::dtc_jax.ChainWarning")
@pytest.mark.parametrize("count", [40, pytest.param(400, marks=pytest.mark.slow)])
def test_damaged_files_give_a_chain_or_a_message(count, tmp_path):
    rng = np.random.default_rng(count)
    frame = data.long_table(data.EXPIRIES[1:], data.STRIKES[1:])
    tables = [
        frame,
        frame.assign(symbol=data.symbols(frame))[["symbol", "bid", "ask", "date"]],
        data.vol_table(),
        data.vol_table().pivot(index="strike", columns="maturity", values="iv").reset_index(),
        read_chain(frame).to_frame(),
    ]
    junk = [
        "",
        "0",
        "-1",
        "1e308",
        "1e-300",
        "x",
        "1,5",
        "2026-02-30",
        "0.5",
        "20991231",
        "5%",
        "3M",
    ]
    outcomes = set()
    for n in range(count):
        table = tables[n % len(tables)]
        cells = np.vstack([table.columns.astype(str), table.astype(str)]).astype(object)
        for _ in range(rng.integers(1, 4)):
            row, column = rng.integers(cells.shape)
            cells[row if rng.random() < 0.6 else slice(1 + row // 2 * (n % 2), None), column] = (
                rng.choice(junk)
            )
        (tmp_path / "q.csv").write_text("\n".join(map(";".join, cells)))
        try:
            given = {"spot": data.SPOT, "rate": 0.04} if rng.random() < 0.6 else {}
            outcomes.add(len(read_chain(tmp_path / "q.csv", **given)) > 0)
        except ValueError as error:
            outcomes.add(False)
            innermost = error.__traceback__
            while innermost.tb_next:
                innermost = innermost.tb_next
            assert "raise ValueError" in _source_line(innermost), error  # noqa: PT017
    assert outcomes == {True, False}


def _source_line(frame):
    return linecache.getline(frame.tb_frame.f_code.co_filename, frame.tb_lineno)
