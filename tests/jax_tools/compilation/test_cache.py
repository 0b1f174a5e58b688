"""The cache of compiled programs: its folder, its size, and the repair of damaged entries."""

import os

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

from dtc_jax.cli import app
from dtc_jax.jax_tools.compilation import cache


@pytest.fixture
def folder(tmp_path):
    settings = {
        "jax_enable_compilation_cache": True,
        "jax_compilation_cache_dir": str(tmp_path),
        "jax_persistent_cache_min_compile_time_secs": 0.0,
        "jax_compilation_cache_max_size": -1,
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
def test_a_command_replaces_an_entry_cut_short_and_no_other(capsys, folder, monkeypatch, kept):
    compile_anew(1)
    (intact,) = folder.iterdir()
    written = intact.stat().st_mtime_ns
    compile_anew(2)
    (entry,) = set(folder.iterdir()) - {intact}
    # A command that only compiles keeps this test quick.
    monkeypatch.setattr(app.app, "registered_commands", list(app.app.registered_commands))
    app.app.command("compile")(lambda: compile_anew(2))

    entry.write_bytes(entry.read_bytes()[:kept])
    assert (app.run(["compile"]), *capsys.readouterr()) == (0, "", "")
    assert set(folder.iterdir()) == {intact, entry}
    assert intact.stat().st_mtime_ns == written
    compile_anew(2)  # outside a command, JAX's warning would fail the test


@pytest.mark.parametrize(
    ("enabled", "chosen", "blocked", "ours"),
    [(True, None, False, True), (True, "x", False, False), (False, None, False, False),
     (True, None, True, False)],
)  # fmt: skip
def test_the_cache_folder(tmp_path, monkeypatch, enabled, chosen, blocked, ours):
    settings = {"jax_enable_compilation_cache": enabled, "jax_compilation_cache_dir": chosen}
    fake = type("Config", (), {"values": settings, "update": settings.__setitem__})
    monkeypatch.setattr(cache, "jax", type("Jax", (), {"config": fake}))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    if blocked:
        (tmp_path / "dtc-jax").write_text("a file is in the way")
    cache.enable()
    assert settings["jax_compilation_cache_dir"] == (str(tmp_path / "dtc-jax") if ours else chosen)
    assert (tmp_path / "dtc-jax").is_dir() == ours
    assert set(settings) <= set(jax.config.values)


def test_the_cache_drops_its_oldest_programs_only(tmp_path):
    for age, name in enumerate(["new-cache", "middle-cache", "old-cache", "notes.txt"]):
        (tmp_path / name).write_bytes(b"12345")
        os.utime(tmp_path / name, (100 - age, 100 - age))
    cache.trim(tmp_path, limit=12)
    assert {path.name for path in tmp_path.iterdir()} == {"new-cache", "middle-cache", "notes.txt"}


def test_the_repair_is_still_needed_as_jax_keeps_a_damaged_entry(folder):
    compile_anew(1)
    (entry,) = folder.iterdir()
    entry.write_bytes(b"cut short")
    with pytest.warns(UserWarning, match="Error reading"):
        compile_anew(1)
    assert entry.read_bytes() == b"cut short", "JAX now replaces it. Delete the repair."


def test_trim_knows_how_jax_names_its_entries(folder):
    compile_anew(1)
    assert list(folder.iterdir())
    cache.trim(folder, limit=0)
    assert not list(folder.iterdir())


def test_trim_is_still_needed_as_a_limit_makes_jax_write_at_every_read(folder):
    jax.config.update("jax_compilation_cache_max_size", cache.MAX_BYTES)
    compile_anew(1)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    compile_anew(1)
    after = {path: path.read_bytes() for path in folder.iterdir()}
    assert after != before, "Set jax_compilation_cache_max_size, and delete trim."
