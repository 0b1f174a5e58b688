"""Programs that we keep ourselves: how many, and their files on disk."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.jax_tools.compilation import memory_maps, programs
from dtc_jax.jax_tools.compilation.programs import Program
from dtc_jax.numerics.special.black import black_vega
from tests.compilations import compilations

linux = pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="reads Linux's memory maps")


@Program
def scaled(x, *, factor):
    return factor * jnp.sin(x)


def test_it_is_the_function_under_every_transformation():
    x = np.linspace(0, 1, 3)
    for wrap in (lambda f: f, jax.jit, jax.vmap):
        np.testing.assert_allclose(wrap(lambda x: scaled(x, factor=2))(x), 2 * np.sin(x))
    assert float(jax.grad(lambda x: scaled(x, factor=3))(0.0)) == 3
    with jax.enable_x64(False):
        assert scaled(x, factor=2).dtype == np.float32


def test_only_the_latest_programs_are_kept():
    for size in range(programs.MOST_KEPT + 1):
        scaled(np.ones(size), factor=1)
    with compilations() as compiled:
        scaled(np.ones(programs.MOST_KEPT), factor=1)
        assert not compiled
        scaled(np.ones(0), factor=1)
        assert compiled


@linux
@pytest.mark.parametrize("call", [lambda f: f, jax.vmap], ids=["plain", "traced"])
def test_memory_maps_stay_bounded(monkeypatch, call):
    def maps():
        return Path("/proc/self/maps").read_bytes().count(b"\n")

    def growth():
        memory_maps.clear()
        before = maps()
        for size in range(1, 31):
            call(lambda x: scaled(x, factor=5))(np.ones((2, size)))
        return maps() - before

    unbounded = growth()
    limit = maps() - unbounded * 3 // 4
    monkeypatch.setattr(memory_maps, "most_maps", lambda: limit)
    assert growth() < unbounded / 2, (
        "If JAX keeps no more maps for more programs, delete the limit."
    )


@pytest.fixture
def folder(tmp_path):
    dtc.configure(cache=tmp_path / "new" / "folder")
    return tmp_path / "new" / "folder"


def test_a_stored_program_loads_without_tracing_and_a_damaged_one_is_replaced(folder):
    def run():
        memory_maps.clear()
        with compilations() as compiled:
            assert float(Program(black_vega)(0.0, 2.0)) == pytest.approx(0.24197072451914337)
        return len(compiled)

    assert (run(), run()) == (1, 0)
    (entry,) = folder.iterdir()
    data = entry.read_bytes()
    for damaged in (b"", data[:-10], data[:2000] + b"?" + data[2001:]):
        entry.write_bytes(damaged)
        assert (run(), run()) == (1, 0)
    assert list(folder.iterdir()) == [entry]


@pytest.mark.parametrize("function", [dtc.value, dtc.greeks])
def test_results_from_a_stored_program_are_whole(folder, function):
    def run():
        memory_maps.clear()
        with compilations() as compiled:
            result = function(dtc.BlackScholes(0.2), dtc.Call([100, 110], 1), dtc.Market(100))
        return result, len(compiled)

    (first, compiled), (second, compiled_again) = run(), run()
    assert (compiled, compiled_again) == (1, 0)
    assert jax.tree.all(jax.tree.map(np.array_equal, first, second))
    assert float(second.price[0]) == pytest.approx(7.965567)


def test_the_code_of_a_user_is_never_taken_from_an_older_run(folder):
    def model(scale):
        class Flat(dtc.Model):
            sigma: float = dtc.parameter(dtc.Interval(0))

            def parts(self):
                return dtc.BlackScholes(scale * self.sigma).parts()

        return Flat(0.1)

    prices = [dtc.price(model(x), dtc.Call(100, 1), dtc.Market(100)) for x in (1, 2)]
    np.testing.assert_allclose(prices, [3.987761, 7.965567], atol=1e-6)
    assert not [path for path in folder.iterdir() if not path.name.startswith("jit_")]


@pytest.mark.slow
def test_a_second_process_fits_without_compiling(tmp_path):
    script = """
import dtc_jax as dtc
from tests.compilations import compilations
dtc.configure()
chain = dtc.Chain(maturity=1, strike=[90, 100, 110], forward=100, discount=1, implied_vol=0.2)
with compilations() as compiled:
    print(round(float(dtc.calibrate(dtc.BlackScholes(0.3), chain).model.sigma), 6), len(compiled))
"""
    env, root = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}, Path(__file__).parents[3]
    runs = [
        subprocess.check_output([sys.executable, "-c", script], env=env, cwd=root) for _ in "12"
    ]
    assert [run.split() for run in runs] == [[b"0.2", b"1"], [b"0.2", b"0"]]
