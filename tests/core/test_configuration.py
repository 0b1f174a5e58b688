import io
import time

import jax
import pytest

import dtc_jax as dtc
from dtc_jax.core import configuration


def test_the_cache_goes_on_and_off(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for cache, folder in (True, tmp_path / "dtc-jax"), (tmp_path / "a", tmp_path / "a"):
        dtc.configure(cache)
        assert jax.config.jax_enable_x64
        jax.jit(lambda x: x + 1)(1.0)
        (entry,) = folder.iterdir()
        dtc.configure(cache=False)
        jax.jit(lambda x: x + 2)(1.0)
        assert list(folder.iterdir()) == [entry]


def test_a_bad_cache_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match=r"Cannot use .*file as the cache.*another folder"):
        dtc.configure(cache=tmp_path / "file")
    for bad in (None, 1, ""):
        with pytest.raises(ValueError, match="cache must be True, False or a folder"):
            dtc.configure(cache=bad)


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_is_told_of_a_compilation_and_the_line_is_erased(monkeypatch, terminal):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda _: terminal})()
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(configuration, "_PATIENCE", 0.0)
    dtc.configure(cache=False)

    def linger(*_, **__):  # after the notice's own listener, so that its timer has time to fire
        time.sleep(0.1)

    jax.monitoring.register_scalar_listener(linger)
    try:
        jax.jit(lambda x: x + 3)(1.0)
    finally:
        jax.monitoring.unregister_scalar_listener(linger)
    if terminal:
        _, notice, blank, end = stream.getvalue().split("\r")
        assert notice.startswith("Compiling")
        assert (blank, end) == (" " * len(notice), "")
    else:
        assert stream.getvalue() == ""
