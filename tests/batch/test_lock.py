"""One batch at a time writes a file."""

import errno
import os
import subprocess
import sys

import filelock
import numpy as np
import pytest

from dtc_jax.batch.lock import write_lock
from dtc_jax.cli.app import run as run_command
from tests.batch.test_prices import WANTED, read, run

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, and to remove open files")


@posix
@pytest.mark.parametrize("name", ["prices.npy", "prices.csv"])
def test_a_second_batch_is_refused_by_any_name_and_harms_nothing(tmp_path, capsys, name):
    folder, link, table = tmp_path / "out", tmp_path / f"link-{name}", tmp_path / "sets.csv"
    folder.mkdir()
    link.symlink_to(folder / name)
    (tmp_path / "alias").symlink_to(folder)
    table.write_text("sigma\n0.2\n")
    line = "--model black-scholes --spot 100 --strike 100 --maturity 1 --out"

    def start_another(done, total):
        for out in folder / name, link, tmp_path / "alias" / ".." / "alias" / name:
            with pytest.raises(ValueError, match=f"Another batch is writing .*{name}"):
                run({"sigma": [0.9]}, out=out)
        assert run_command(["batch", str(table), *line.split(), str(link)]) == 1
        assert "Error: Another batch is writing" in capsys.readouterr().err

    run(out=folder / name, progress=start_another)
    np.testing.assert_allclose(read(folder / name), WANTED, atol=1e-8)
    assert list(folder.iterdir()) == [folder / name]


def test_a_kill_releases_the_lock(tmp_path):
    path = tmp_path / "prices.npy"
    code = (
        "import pathlib, sys; from dtc_jax.batch import checkpoint, formats\n"
        "with checkpoint.open_output(pathlib.Path(sys.argv[1]), 'job', formats.Npy((1,))):\n"
        "    print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, path], **pipes) as holder:
        try:
            assert holder.stdout.readline()
            with pytest.raises(ValueError, match="Another batch"):
                run(out=path)
        finally:
            holder.kill()
    run(out=path)
    assert list(tmp_path.iterdir()) == [path]


@posix
@pytest.mark.parametrize("overtaken", [False, True])
def test_a_lock_on_a_file_that_was_just_removed_does_not_count(tmp_path, monkeypatch, overtaken):
    import fcntl

    lock_file, flock = tmp_path / "lock", fcntl.flock
    third = filelock.FileLock(lock_file, timeout=0)

    def remove_first(*arguments):
        monkeypatch.setattr(fcntl, "flock", flock)
        lock_file.unlink()
        if overtaken:
            third.acquire()
        flock(*arguments)

    monkeypatch.setattr(fcntl, "flock", remove_first)
    if overtaken:
        with pytest.raises(ValueError, match="Another batch"), write_lock(tmp_path, lock_file):
            pass
        assert lock_file.exists()
        third.release()
    else:
        with write_lock(tmp_path, lock_file), pytest.raises(filelock.Timeout):
            third.acquire()


@posix
def test_the_lock_file_is_removed_once_if_filelock_removes_it_too(tmp_path, monkeypatch):
    class RemovingLock(filelock.FileLock):
        def release(self, force=False):
            if self.is_locked:
                os.unlink(self.lock_file)  # it raises if the file is gone
            super().release(force)

    monkeypatch.setattr(filelock, "FileLock", RemovingLock)
    with write_lock(tmp_path, tmp_path / "lock"):
        pass
    assert not list(tmp_path.iterdir())


@posix
def test_a_batch_runs_on_a_file_system_without_locks(tmp_path, monkeypatch):
    def flock(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", flock)
    with pytest.warns(RuntimeWarning, match="does not support locks"):
        run(out=tmp_path / "prices.npy")
    np.testing.assert_allclose(np.load(tmp_path / "prices.npy"), WANTED, atol=1e-8)
    assert list(tmp_path.iterdir()) == [tmp_path / "prices.npy"]
