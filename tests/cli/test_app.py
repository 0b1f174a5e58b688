"""The program as a shell starts it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import dtc_jax.cli


def test_files_are_written_when_the_reader_of_the_output_has_left(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    chain, out = Path(dtc_jax.cli.__file__).with_name("demo_chain.csv"), tmp_path / "tidy.csv"
    command = [sys.executable, "-m", "dtc_jax", "chain", chain, "--out", out]
    subprocess.run(
        command, stdout=writer, check=True, env=os.environ | {"XDG_CACHE_HOME": tmp_path}
    )
    os.close(writer)
    assert out.exists()


def start(tmp_path, line, *options):
    env = {name: text for name, text in os.environ.items() if not name.startswith("JAX_")}
    command = [sys.executable, *options, "-m", "dtc_jax", *line.split()]
    env |= {"XDG_CACHE_HOME": str(tmp_path), "PYTHONIOENCODING": "ascii"}
    return subprocess.run(command, capture_output=True, text=True, env=env, check=True)


def test_the_program_loads_no_library_that_it_does_not_need(tmp_path):
    result = start(tmp_path, "models wishart", "-X", "importtime")
    loaded = {line.split()[-1] for line in result.stderr.splitlines()}
    assert "Sigma0" in result.stdout
    assert "jax" in loaded
    assert not loaded & {"matplotlib", "pandas", "rich", "optax"}


def test_version(cli):
    assert cli("--version").out.startswith("dtc-jax 0.")


@pytest.mark.slow
def test_a_second_run_reuses_the_cache_and_survives_its_damage(tmp_path):
    line = "price --model black-scholes sigma=0.2 --spot 100 --maturity 1 --strike "
    first = start(tmp_path, line + "100")
    assert "7.96556745" in first.stdout
    files = set((tmp_path / "dtc-jax").iterdir())
    assert files
    assert start(tmp_path, line + "90,100,110").stderr == ""
    assert set((tmp_path / "dtc-jax").iterdir()) == files
    for file in files:
        file.write_bytes(b"cut short")
    again = start(tmp_path, line + "100")
    assert (again.stdout, again.stderr) == (first.stdout, "")
