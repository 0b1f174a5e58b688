"""JSON in any nesting gives the same table, as a file or already parsed."""

import gzip
import json
import types
import zipfile

import numpy as np
import pandas as pd
import pytest

from dtc_jax import read_chain
from dtc_jax.chains.limits import LIMITS
from dtc_jax.chains.plain_table import read_plain_table
from dtc_jax.chains.sources.loading import load_sheets
from tests.chains import market_data as data

FRAME = data.long_table().astype({"expiry": str, "date": str})
RECORDS = FRAME.to_dict("records")
SYMBOL, OTHER = "XYZ260424C00100000", "XYZ260424P00100000"
QUOTE = {"bid": 1.0, "ask": 2.0}
PAIR = [{"strike": 90, **QUOTE}, {"strike": 95, **QUOTE}]


@pytest.fixture(scope="module")
def clean():
    return read_chain(FRAME)


@pytest.fixture
def file(tmp_path):
    def write(content, name="q.json"):
        text = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write


def records_of(source, tab=None):
    sheets = load_sheets(source, tab)
    return [dict(zip(s.rows[0], row, strict=True)) for s in sheets for row in s.rows[1:]]


DOCUMENTS = {
    "records": RECORDS,
    "wrapped": {"code": 0, "result": {"category": "option", "list": RECORDS}},
    "pages": [{"results": RECORDS[:20]}, {"results": RECORDS[20:]}],
    "lists of records": [RECORDS[:20], RECORDS[20:]],
    "one answer for each option": [{"id": 7, "result": record} for record in RECORDS],
    "order books": [r | {"bids": [[1, 2], [3, 4]], "asks": [{"price": 1}] * 3} for r in RECORDS],
    "unrelated lists": {"news": [{"id": 1, "price": 2}] * 99, "tags": [1] * 99, "rows": RECORDS},
    "a repeated part": {"filtered": {"data": RECORDS[:9]}, "records": {"data": RECORDS}},
    "two parts": {"weekly": RECORDS[:22], "monthly": RECORDS[22:]},
    "by identifier": {f"id-{chr(65 + n)}": record for n, record in enumerate(RECORDS)},
    "parallel arrays": {"s": "ok", **FRAME.to_dict("list"), "spot": data.SPOT},
    "wrapped arrays": {"data": FRAME.to_dict("list") | {"holidays": ["a", "b"]}},
    "fields and rows": {"fields": list(FRAME), "rows": FRAME.to_numpy().tolist()},
    "a header row": {"values": [list(FRAME), *FRAME.to_numpy().tolist()]},
} | {
    orient: json.loads(FRAME.set_axis(3 * FRAME.index.to_numpy() + 1).to_json(orient=orient))
    for orient in ["columns", "index", "split", "table"]
}


@pytest.mark.parametrize("shape", DOCUMENTS)
def test_shapes(shape, file, clean):
    before = json.dumps(DOCUMENTS[shape])
    data.assert_same(read_chain(file(before)), clean)
    data.assert_same(read_chain(DOCUMENTS[shape]), clean)
    assert json.dumps(DOCUMENTS[shape]) == before


@pytest.mark.parametrize(
    "content",
    [
        "\r\n".join(map(json.dumps, RECORDS)) + "\r\n\r\n",
        json.dumps([list(FRAME), *FRAME.to_numpy().tolist()]),
        f"// saved today\n```json\n{json.dumps(RECORDS)}\n```\n",
        gzip.compress(json.dumps(RECORDS).encode()),
        *(json.dumps(RECORDS).encode(name) for name in ["utf-8-sig", "utf-16", "utf-32-le"]),
    ],
    ids=["lines", "rows", "pasted", "gzip", "mark", "utf-16", "utf-32"],
)
def test_forms_of_the_text(content, file):
    assert records_of(file(content)) == RECORDS


def test_folders_and_archives_may_hold_other_json(file, tmp_path, clean):
    files = [
        file(RECORDS[:30], "a.json"),
        file("\n".join(map(json.dumps, RECORDS[30:])), "b.jsonl"),
        file({"note": "my downloads"}, "about.json"),
        file({"format": "dtc-jax", "fit": {"chain": PAIR}}, "fit.json"),
    ]
    data.assert_same(read_chain(tmp_path), clean)
    with zipfile.ZipFile(tmp_path / "q.zip", "w") as archive:
        for each in files:
            archive.write(each, each.name)
    chain = read_chain(tmp_path / "q.zip")
    data.assert_same(chain, clean)
    assert sum("is left out" in note for note in chain.notes) == 2


@pytest.mark.parametrize(
    ("document", "wanted"),
    [
        (
            {
                "symbol": "XYZ",
                "underlying": {"last": 99, "bid": 98},
                "putExpDateMap": {"2026-04-24:42": {"95.0": [QUOTE | {"list": [{"units": 1}]}]}},
            },
            QUOTE
            | {"key.type": "put", "key.expiry": "2026-04-24", "key.strike": "95.0"}
            | {"parent.symbol": "XYZ", "parent.underlying.last": 99, "parent.underlying.bid": 98},
        ),
        (
            {"snapshots": {SYMBOL: {"latest": QUOTE, "iv": 0.2}}, "next": None},
            {"latest.bid": 1, "latest.ask": 2, "iv": 0.2, "key.symbol": SYMBOL},
        ),
        (
            {"time": 1, "id": 5, "result": [{"time": 2, "id": None, "calls": PAIR[:1]}]},
            PAIR[0] | {"key.type": "call", "parent.time": 2, "parent.id": 5},
        ),
        (
            {"results": [{"details": {"strike": 90}, "quote": QUOTE, "gamma": None}]},
            {"details.strike": 90, "quote.bid": 1, "quote.ask": 2, "gamma": ""},
        ),
        ({"data": [{"CE": PAIR[0]}]}, {"CE.strike": 90, "CE.bid": 1, "CE.ask": 2}),
        ({"options": {"option": PAIR[0]}}, PAIR[0]),
        (
            [{"strike": 90, "options": [{"type": "C", **QUOTE}]}],
            {"type": "C", **QUOTE, "parent.strike": 90},
        ),
        (
            {"1776988800": {"vol": {"90": 0.2}}},
            {"vol": 0.2, "key.expiry": "1776988800", "key.strike": "90"},
        ),
        (
            {"2026-03-13": {"2026-04-24": PAIR[:1]}},
            PAIR[0] | {"key.date": "2026-03-13", "key.expiry": "2026-04-24"},
        ),
        (
            {"head": {"format": ["bid", "ask"]}, "all": [{"strike": 90, "ticks": [[1, 2]]}]},
            QUOTE | {"parent.strike": 90},
        ),
        ({"titles": {"strike": "Strike", "bid": "Bid", "ask": "Ask"}, "rows": PAIR[:1]}, None),
        ({"12": {"symbol": SYMBOL, **QUOTE}}, {"symbol": SYMBOL, **QUOTE}),
    ],
)
def test_the_names_of_the_columns(document, wanted):
    (found,) = records_of(document)
    assert found == wanted if wanted else found.items() >= PAIR[0].items()


def test_trades_under_a_contract_do_not_multiply_its_row():
    trades = [{"symbol": SYMBOL, "price": 1.5}] * 3
    answers = [{"symbol": symbol, "mark": 1, "trades": trades} for symbol in (SYMBOL, OTHER)]
    assert records_of(answers) == [{"symbol": SYMBOL, "mark": 1}, {"symbol": OTHER, "mark": 1}]


def test_rival_quotes_of_the_same_options_are_not_mixed():
    document = {"ABC": PAIR, "XYZ": [record | {"bid": 1.5} for record in PAIR]}
    with pytest.raises(ValueError, match=r"'ABC' and 'XYZ'.*`sheet='ABC'`"):
        records_of(document)
    assert records_of(document, "XYZ") == document["XYZ"]
    with pytest.raises(ValueError, match="`sheet` is 'AB'"):
        records_of(document, "AB")


@pytest.mark.parametrize("orient", ["columns", "index", "split"])
def test_a_grid(orient, file):
    grid = data.vol_table().pivot(index="strike", columns="maturity", values="iv").round(6)
    grid = grid.set_axis(["1M", "6M", "2Y"], axis=1).rename_axis(None)
    found, wanted = (
        read_chain(source, spot=data.SPOT, rate=0).to_frame()
        for source in (file(grid.to_json(orient=orient)), grid)
    )
    pd.testing.assert_frame_equal(found, wanted)


def test_parsed_data_need_not_be_what_json_gives(clean):
    records = data.long_table().assign(extra=np.nan).to_dict("records")
    document = {"rows": tuple(map(types.MappingProxyType, records)), 5: np.float64(1)}
    data.assert_same(read_chain(document), clean)
    data.assert_same(read_chain([FRAME[:9], *RECORDS[9:30], FRAME[30:].to_dict("list")]), clean)
    assert len(records_of(RECORDS * 20)) == 1320  # more records than the limit on files


def test_flat_mappings_with_other_headers_stay_apart():
    items = [{"strike": 90, "days": 30, "iv": 0.2}, {"K": 110, "days": 30, "sigma": 0.3}]
    assert list(read_chain(items, spot=100, rate=0).implied_vol) == [0.2, 0.3]


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table"])
def test_a_plain_table(orient, file):
    frame = pd.DataFrame({"v0": [0.25, 0.5], "M[0,1]": [1, 2]}, index=[3, 8])
    assert read_plain_table(file(frame.to_json(orient=orient))).columns == frame.to_dict("list")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"retCode": 10001, "retMsg": "params error", "result": {}}, "server: 'params error'"),
        ({"errors": [{"title": "Bad"}, {"title": "Worse"}]}, "server: 'Bad; Worse'"),
        ({"chain": {"result": None, "error": {"text": "Who\x1b?"}}}, r"'Who\\x1b\?'"),
        ([{"rows": PAIR}, {"error": "Too many requests"}], "Answer 2 .*Too many requests"),
        ([], "holds no quotes"),
        ({"strike": [1, 2, 3], "bid": [1, 2, 3], "ask": [1, 2]}, "one length, but 'ask'"),
        ({"v0": [1, 2, 3], "rho": [1, 2]}, "one length, but 'rho'"),
        *((json.dumps(PAIR)[:end], "cut short") for end in (1, 5, 11, 14, 25, -1)),
        ('{"a": 1}\n{"a": nul', "cut short at line 2"),
        ("{'strike': [90, 100]}", "not valid JSON: line 1, column 2"),
        ('{"a": ' + "9" * 5000 + "}", "thousands of digits"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_answers(content, message, file):
    with pytest.raises(ValueError, match=message):
        read_chain(file(content))


@pytest.mark.parametrize("answer", [{"s": "error", "errmsg": "No key"}, {"error": ["No key"]}])
def test_a_refusal_that_is_already_parsed(answer):
    with pytest.raises(ValueError, match="message from the server: 'No key'"):
        read_chain(answer)


def test_a_header_in_brackets_is_text(file):
    assert records_of(file("[STRIKE], [C_BID]\n90, 1\n")) == [{"[STRIKE]": "90", "[C_BID]": "1"}]


def test_brackets_inside_strings_are_not_nesting(file):
    records = [PAIR[0] | {"a": "\\", "b": '"' + "[" * 99}]
    assert records_of(file(records)) == records


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (lambda: "[" * 100_000, "levels of nesting"),
        (lambda: [[0] * 50_001], "JSON values"),
        (lambda: [[]] * 10_001, "JSON objects"),
        (lambda: [PAIR[0]] * 1001, "rows"),
        (lambda: {"strike": [1] * 1001, "iv": [1] * 1001}, "rows"),
        (lambda: [PAIR[0] | {f"x{n}": 1} for n in range(200)], "cells"),
        (lambda: {f"x{n}": 1 for n in range(200)} | {"rows": PAIR * 100}, "cells"),
        (lambda: {f"x{n}": {str(n): 1} for n in range(200)}, "cells"),
        (lambda: [{"x" * 600: {"y" * 600: 1}}], "characters in a field's name"),
        (lambda: {f"x{n}": 1 for n in range(20_001)}, "field names"),
    ],
)
def test_limits(content, limit, file, monkeypatch):
    small = {"rows": 1000, "cells": 20_000, "JSON values": 50_000, "JSON objects and lists": 10_000}
    for name, value in small.items():
        monkeypatch.setitem(LIMITS, name, value)
    with pytest.raises(ValueError, match=f"too large.*{limit}"):
        read_chain(file(content()))


def test_parsed_data_that_holds_itself_or_doubles_at_each_level_is_refused():
    loop, doubled = {}, {"strike": 1}
    loop["again"] = loop
    for _ in range(50):
        doubled = {"a": doubled, "b": doubled}
    with pytest.raises(ValueError, match="levels of nesting"):
        read_chain(loop)
    with pytest.raises(ValueError, match="JSON objects"):
        read_chain(doubled)
