"""An unfinished batch on disk: truncated, damaged, or left by the first release."""

import errno
import json
import os
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest

import dtc_jax as dtc
from dtc_jax.batch import checkpoint, formats, prices
from dtc_jax.batch.formats import Npy
from dtc_jax.batch.scenarios import read_columns, tabulate
from dtc_jax.pricing.problem import make_problem

CALLS, MARKET = dtc.Call([90.0, 110.0], 1.0), dtc.Market(100.0)
SIGMA = np.arange(1, 12) / 16
HESTON = dtc.Heston(0.04, 1.5, 0.05, 0.6, -0.7)
#: The fingerprint that the first release gave the job of `run`.
JOB = "97881a3063ae3b12356e18c0b9494e11d3be9fb7749092d6871c8dd4943419b5"

both_formats = pytest.mark.parametrize("name", ["prices.npy", "prices.csv"])


@pytest.fixture(autouse=True)
def _stand_in_prices(monkeypatch):
    """Like real ones, these fail in some rows and depend on the rest of their chunk."""

    def fake_map(self, function, shared, rows, fallback):
        found = rows * [1.0, 3.0] + 1e-9 * rows.sum()
        found[np.isin(rows[:, 0], SIGMA[[1, 6, 9]]), 1] = np.nan
        return found

    monkeypatch.setattr(prices.ProcessGroup, "map", fake_map)


def run(path, sigma=SIGMA, **options):
    dtc.price_batch(dtc.BlackScholes, {"sigma": sigma}, CALLS, MARKET, out=path, chunk=4, **options)


def finish(path):
    """The finished file's bytes, and the progress that was reported."""
    seen = []
    with pytest.warns(dtc.AccuracyWarning, match="^3 of 22 prices"):
        run(path, progress=lambda done, total: seen.append(done))
    assert list(path.parent.iterdir()) == [path]
    return path.read_bytes(), seen


def stop_at_eight(path):
    """The partial file and the checkpoint of a batch that was stopped."""

    def stop(done, total):
        if done == 8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(path, progress=stop)
    folder = path.with_name(path.name + ".partial")
    return folder / "prices", folder / "progress.json"


@both_formats
def test_a_partial_file_truncated_anywhere_ends_as_an_uninterrupted_run_does(tmp_path, name):
    path = tmp_path / name
    wanted, _ = finish(path)
    size = 128 + 8 * 16 if name.endswith("npy") else wanted.index(b"\n8,") + 1
    for kept in *range(0, size, 7), size - 1, size:
        os.truncate(stop_at_eight(path)[0], kept)
        found, seen = finish(path)
        assert found == wanted
        if kept >= size - 7:
            assert seen == ([11] if kept == size else [8, 11])


@both_formats
def test_a_checkpoint_of_the_first_release_resumes(tmp_path, name):
    path, folder = tmp_path / name, tmp_path / f"{name}.partial"
    wanted, _ = finish(path)
    size = 128 + 4 * 16 if name.endswith("npy") else wanted.index(b"\n4,") + 1
    folder.mkdir()
    (folder / "prices").write_bytes(wanted[: size + 5])
    saved = {"job": JOB, "done": 4, "failed": 1, "bytes": size}
    (folder / "progress.json").write_text(json.dumps(saved))
    assert finish(path) == (wanted, [8, 11])


@pytest.mark.parametrize(
    ("model", "scenarios", "contract", "start"),
    [
        (
            dtc.Piecewise(HESTON, [0.5], {"theta": [0.1]}),
            {"spot": [90.0, 110.0]},
            dtc.VarianceSwap(strike=0.04, maturity=1.0),
            "9d958e45089de5ba",
        ),
        (HESTON, {"v0": [0.1, 0.2]}, dtc.Put(100.0, np.repeat([0.5, 1.0], 16)), "6aaea15aa304f1a7"),
    ],
)
def test_jobs_keep_the_fingerprints_of_the_first_release(model, scenarios, contract, start):
    """A fingerprint depends on how JAX and Equinox print a tree, which they could change."""
    base, columns, table = tabulate(model, read_columns(scenarios))
    assert prices.fingerprint(make_problem(base, contract, MARKET), columns, table).startswith(
        start
    )


@both_formats
@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        (0, lambda data: b"?" + data[1:], "lost their header"),
        (0, lambda data: data[:-9] + bytes(4) + data[-5:], "not those that were written"),
        (1, lambda data: data[:20], "progress.json cannot be read"),
        (1, lambda data: data.replace(b'"done": 8', b'"done": -8'), "progress.json cannot be read"),
        (1, lambda data: b"[]", "progress.json cannot be read"),
    ],
)
def test_damage_is_reported_and_the_files_are_left_alone(tmp_path, name, file, damage, message):
    files = stop_at_eight(tmp_path / name)
    files[file].write_bytes(damage(files[file].read_bytes()))
    before = [each.read_bytes() for each in files]
    with pytest.raises(ValueError, match=f"is damaged: .*{message}") as caught:
        run(tmp_path / name)
    assert "other inputs" not in str(caught.value)
    assert [each.read_bytes() for each in files] == before


def test_other_inputs_are_not_reported_as_damage(tmp_path):
    stop_at_eight(tmp_path / "prices.npy")
    with pytest.raises(ValueError, match=r"with other inputs\. Finish"):
        run(tmp_path / "prices.npy", sigma=SIGMA / 2)


def test_a_batch_that_wrote_no_row_blocks_no_other(tmp_path):
    path = tmp_path / "prices.npy"
    with pytest.raises(KeyError), checkpoint.open_output(path, "another job", Npy((1,))):
        raise KeyError
    assert finish(path)[1] == [4, 8, 11]


@both_formats
def test_a_full_disk_is_named_and_the_batch_resumes(tmp_path, name):
    resource = pytest.importorskip("resource")
    path = tmp_path / name
    wanted, _ = finish(path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(wanted) - 10, limits[1]))
    try:
        with pytest.raises(OSError, match=name) as caught:
            run(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.errno == errno.EFBIG
    assert finish(path) == (wanted, [11])


def test_parquet_has_the_columns_of_the_csv_file_and_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "_ROW_GROUP_PRICES", 12)
    path = tmp_path / "prices.csv"
    finish(path)
    table = pl.read_csv(path).to_pandas()
    path.unlink()
    path = tmp_path / "prices.parquet"
    wanted, _ = finish(path)
    pd.testing.assert_frame_equal(pd.read_parquet(path), table, check_exact=True)
    assert pq.read_metadata(path).num_row_groups == 3
    assert pq.read_table(path)["strike=110"].null_count == 3
    path.unlink()
    partial, saved = stop_at_eight(path)
    assert not path.exists()
    assert json.loads(saved.read_text())["job"] == JOB
    os.truncate(partial, partial.stat().st_size - 3)
    assert finish(path) == (wanted, [8, 11])


def test_a_failed_conversion_to_parquet_is_repeated_without_pricing(tmp_path, monkeypatch):
    def full_disk(*arguments):
        raise OSError(errno.ENOSPC, "No space left")

    path = tmp_path / "prices.parquet"
    wanted, _ = finish(path)
    with monkeypatch.context() as patch:
        patch.setattr(pq.ParquetWriter, "write_table", full_disk)
        with pytest.raises(OSError, match=r"prices\.parquet"):
            run(path)
    assert path.read_bytes() == wanted
    assert finish(path) == (wanted, [])


def test_a_repeated_contract_gets_a_parquet_column_of_its_own(tmp_path):
    scenarios, calls = pl.DataFrame({"sigma": [0.25, 0.5]}), dtc.Call([90.0, 90.0], 1.0)
    dtc.price_batch(dtc.BlackScholes, scenarios, calls, MARKET, out=tmp_path / "p.parquet")
    table = pd.read_parquet(tmp_path / "p.parquet")
    assert list(table) == ["scenario", "strike=90", "strike=90 (2)"]
    np.testing.assert_allclose(table["strike=90 (2)"], [0.75, 1.5])


def test_a_missing_pyarrow_is_reported_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ValueError, match=r'pip install "dtc-jax\[parquet\]"'):
        run(tmp_path / "prices.parquet")
    assert not list(tmp_path.iterdir())


NAMES = ["finance", "a,,b", "", "=1+1", "two\nlines", "ü", "7", "h", "i", "j", "k"]


def test_names_are_carried_to_the_output_and_through_a_resume(tmp_path):
    def stop(done, total):
        if done >= 4:
            raise KeyboardInterrupt

    def named(path, names=NAMES, **options):
        scenarios = pd.DataFrame({"sigma": SIGMA}, pd.Index(names, name="name"))
        dtc.price_batch(dtc.BlackScholes, scenarios, CALLS, MARKET, out=path, chunk=2, **options)

    with pytest.raises(KeyboardInterrupt):
        named(tmp_path / "prices.csv", progress=stop)
    with pytest.raises(ValueError, match="other inputs"):
        named(tmp_path / "prices.csv", NAMES[::-1])
    for name in ("prices.csv", "prices.parquet"):
        with pytest.warns(dtc.AccuracyWarning, match="3 of 22 prices"):
            named(tmp_path / name)
    saved = pd.read_csv(tmp_path / "prices.csv", dtype={"name": str}).fillna({"name": ""})
    assert list(saved) == ["scenario", "name", "strike=90", "strike=110"]
    assert saved.name.tolist() == [*NAMES[:3], "'=1+1", "two\\nlines", *NAMES[5:]]
    assert pq.read_table(tmp_path / "prices.parquet")["name"].to_pylist() == NAMES


def test_a_file_of_scenarios_may_have_names(tmp_path):
    (tmp_path / "sets.csv").write_text('Scenario,sigma\n"Crash, 1987",0.875\n007,0.125\n')
    given = read_columns(tmp_path / "sets.csv")
    assert (given["name"], given["sigma"].tolist()) == (["Crash, 1987", "007"], [0.875, 0.125])
