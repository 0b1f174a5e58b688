"""Parquet and Arrow files, Arrow tables and Polars frames give the same chain as a pandas frame."""

import datetime as dt
import decimal
import io
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dtc_jax import read_chain
from dtc_jax.chains.limits import LIMITS
from dtc_jax.chains.plain_table import read_plain_table
from dtc_jax.chains.sources import arrow_files
from dtc_jax.chains.sources.loading import load_sheets
from tests.chains import market_data as data

TABLE = pa.Table.from_pandas(data.long_table())
STAMP = pd.Timestamp("2026-03-13 15:30", tz="America/New_York")
KINDS = pa.table(
    {
        "day": [dt.date(2026, 3, 13), None],
        "stamp": pa.array([STAMP, None], pa.timestamp("ns", "America/New_York")),
        "left": [dt.timedelta(days=3), None],
        "decimal": [decimal.Decimal("1.10"), None],
        "category": pa.array(["C", None]).dictionary_encode(),
        "bytes": [b"P", None],
        "float": [1.5, np.nan],
        "integer": [2**60 + 1, None],
        "nothing": [None, None],
        "book": [[1, 2], None],
        "quote": [{"bid": 1.0, "size": {"lots": 2}, "trades": [1]}, None],
    }
)
CELLS = {
    "day": dt.date(2026, 3, 13),
    "stamp": STAMP,
    "left": dt.timedelta(days=3),
    "decimal": 1.1,
    "category": "C",
    "bytes": "P",
    "float": 1.5,
    "integer": 2**60 + 1,
    "nothing": "",
    "quote.bid": 1.0,
    "quote.size.lots": 2,
}


def parquet(table, **options):
    pq.write_table(table, sink := io.BytesIO(), **options)
    return sink.getvalue()


def ipc(table, writer=pa.ipc.new_file, compression="zstd"):
    options = pa.ipc.IpcWriteOptions(compression=compression)
    with writer(sink := io.BytesIO(), table.schema, options=options) as file:
        file.write_table(table, max_chunksize=400)
    return sink.getvalue()


def delta_parquet(table, encoding="DELTA_BYTE_ARRAY"):
    text = {field.name: encoding for field in table.schema if field.type == pa.string()}
    return parquet(table, use_dictionary=False, column_encoding=text)


FORMS = {
    "parquet": parquet,
    "small row groups": lambda table: parquet(table, row_group_size=1),
    "feather": ipc,
    "stream": lambda table: ipc(table, pa.ipc.new_stream, None),
    "parquet from polars": lambda t: (pl.from_arrow(t).write_parquet(f := io.BytesIO()), f)[
        1
    ].getvalue(),
    "feather from polars": lambda t: pl.from_arrow(t).write_ipc(None, compression="lz4").getvalue(),
    "table": lambda table: table,
    "batch": lambda table: table.to_batches()[0],
    "polars": pl.from_arrow,
    "lazy": lambda table: pl.from_arrow(table).lazy(),
}


@pytest.fixture
def source(tmp_path):
    def save(content):
        if not isinstance(content, bytes):
            return content
        (tmp_path / "q.parquet").write_bytes(content)
        return tmp_path / "q.parquet"

    return save


def rows_of(source):
    (sheet,) = load_sheets(source, None)
    return sheet.rows


@pytest.mark.parametrize("form", FORMS)
def test_forms(form, source):
    header, first, second = rows_of(source(FORMS[form](KINDS)))
    assert dict(zip(header, first, strict=True)) == CELLS
    assert first[1].isoformat() == "2026-03-13T15:30:00-04:00"
    assert second == [""] * len(CELLS)
    data.assert_true_market(read_chain(source(FORMS[form](TABLE))))


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_text_that_is_stored_as_differences(encoding, source):
    assert rows_of(source(delta_parquet(TABLE, encoding))) == rows_of(TABLE)


def test_text_inside_a_struct_in_several_row_groups(source):
    table = pa.table({"details": [{"type": "C"}, {"type": "P"}]})
    assert rows_of(source(parquet(table, row_group_size=1))) == [["details.type"], ["C"], ["P"]]


def test_slices_of_runs_and_views():
    runs = pa.RunEndEncodedArray.from_arrays([2, 3, 5], ["a", None, "b"])
    table = pa.table({"run": runs, "view": pa.array(list("vwxyz"), pa.string_view())})
    assert rows_of(table.slice(1, 3))[1:] == [["a", "w"], ["", "x"], ["b", "y"]]


def test_a_folder_and_an_archive(tmp_path):
    (tmp_path / "a.parquet").write_bytes(parquet(TABLE[:30]))
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr("b.parquet", parquet(TABLE[30:50]))
        archive.writestr("c.feather", ipc(TABLE[50:]))
    data.assert_true_market(read_chain(tmp_path))


@pytest.mark.parametrize(
    ("index", "header", "wanted"),
    [
        (pd.Index([90.0, 95.5], name="strike"), "iv", [["strike", "iv"], [90, 1], [95.5, 2]]),
        (pd.RangeIndex(90, 99, 5, name="strike"), "iv", [["strike", "iv"], [90, 1], [95, 2]]),
        (pd.Index([90, 95]), "3M", [["index", "3M"], [90, 1], [95, 2]]),
        (pd.Index([7, 3]), "v0", [["v0"], [1], [2]]),
    ],
)
def test_a_saved_pandas_index(index, header, wanted, source):
    assert rows_of(source(pd.DataFrame({header: [1, 2]}, index).to_parquet())) == wanted


def test_a_plain_table(source):
    table = pa.table({"v0": [0.25, 0.5]})
    for form in (parquet, ipc, pl.from_arrow):
        assert list(read_plain_table(source(form(table))).numbers("v0")) == [0.25, 0.5]


@pytest.mark.parametrize("form", [parquet, ipc])
def test_a_file_that_is_cut_short(form, source):
    with pytest.raises(ValueError, match="cut short"):
        read_chain(source(form(TABLE)[:-40]))


def test_a_lazy_frame_that_fails():
    with pytest.raises(ValueError, match=r"Polars cannot compute.*absent"):
        read_chain(pl.LazyFrame({"a": [1]}).select("absent"))


def test_without_pyarrow_files_name_the_extra_and_polars_still_works(source, monkeypatch):
    path, frame = source(parquet(TABLE)), pl.from_arrow(KINDS)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ValueError, match=r'pip install "dtc-jax\[parquet\]"'):
        read_chain(path)
    assert rows_of(frame)[1] == list(CELLS.values())


@pytest.mark.slow
def test_importing_the_package_loads_no_library_of_tables():
    code = "import sys, dtc_jax; sys.exit(bool({'pyarrow', 'polars', 'pandas'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.fixture
def _small_limits(monkeypatch):
    for name, value in {"rows": 1000, "cells": 5000, "unpacked bytes": 100_000}.items():
        monkeypatch.setitem(LIMITS, name, value)


LONG = pa.table({"strike": np.ones(1001)})
WIDE = pa.table({"s": [dict.fromkeys("abcdef", 1)] * 900})
REPEATED = pa.table({"text": ["x" * 1000] * 900})


@pytest.mark.usefixtures("_small_limits")
@pytest.mark.parametrize("form", ["parquet", "feather", "table", "polars", "lazy"])
@pytest.mark.parametrize(
    ("table", "limit"),
    [
        (LONG, "rows"),
        (WIDE, "cells"),
        (REPEATED, "unpacked bytes"),
        (pa.table({"text": REPEATED["text"].dictionary_encode()}), "unpacked bytes"),
    ],
)
def test_limits(table, limit, form, source):
    with pytest.raises(ValueError, match=f"too large.*{limit}"):
        read_chain(source(FORMS[form](table)))


@pytest.mark.usefixtures("_small_limits")
@pytest.mark.parametrize(
    "content",
    [
        lambda: parquet(LONG),
        lambda: parquet(WIDE),
        lambda: parquet(REPEATED, use_dictionary=False),
        lambda: delta_parquet(REPEATED),
        lambda: ipc(LONG),
        lambda: ipc(REPEATED, pa.ipc.new_stream),
        lambda: ipc(pa.table({"book": [[0] * 50_000]})),
    ],
)
def test_a_large_file_is_refused_before_it_is_a_table(content, source, monkeypatch):
    monkeypatch.delattr(arrow_files, "read_arrow_table")
    with pytest.raises(ValueError, match="too large"):
        read_chain(source(content()))


@pytest.mark.usefixtures("_small_limits")
def test_a_long_run_of_text_is_refused_but_a_long_list_is_never_unpacked(source):
    with pytest.raises(ValueError, match="unpacked bytes"):
        read_chain(pa.table({"run": pa.RunEndEncodedArray.from_arrays([900], ["x" * 1000])}))
    table = pa.table({"strike": [90], "book": [[0] * 500_000]})
    assert rows_of(source(parquet(table))) == [["strike"], [90]]
