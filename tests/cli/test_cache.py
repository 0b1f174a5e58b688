"""A damaged entry of the compilation cache is replaced by the run that finds it."""

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

from dtc_jax.cli import app


@pytest.fixture
def folder(tmp_path):
    settings = {
        "jax_enable_compilation_cache": True,
        "jax_compilation_cache_dir": str(tmp_path),
        "jax_persistent_cache_min_compile_time_secs": 0.0,
    }
    before = {name: jax.config.values[name] for name in settings}

    def use(values):
        for name, value in values.items():
            jax.config.update(name, value)
        compilation_cache.reset_cache()

    use(settings)
    yield tmp_path
    use(before)


def compile_anew(size):
    """Programs of all sizes have one name in the cache."""
    assert np.asarray(jax.jit(lambda x: 2 * x)(np.ones(size))).tolist() == [2] * size


@pytest.mark.parametrize("kept", [0, 100, -1])
def test_a_command_replaces_an_entry_cut_short_and_no_other(cli, folder, monkeypatch, kept):
    compile_anew(1)
    (sound,) = folder.iterdir()
    written = sound.stat().st_mtime_ns
    compile_anew(2)
    (entry,) = set(folder.iterdir()) - {sound}
    # A command that only compiles keeps this test quick.
    monkeypatch.setattr(app.app, "registered_commands", list(app.app.registered_commands))
    app.app.command("compile")(lambda: compile_anew(2))

    entry.write_bytes(entry.read_bytes()[:kept])
    assert cli("compile") == (0, "", "")
    assert set(folder.iterdir()) == {sound, entry}
    assert sound.stat().st_mtime_ns == written
    compile_anew(2)  # outside a command, JAX's warning would fail the test
