"""What becomes of the other processes when one has an error, dies, or is only slow."""

import contextlib
import os
import socket
import subprocess
import sys

import numpy as np
import pytest

from dtc_jax.batch.formats import Npy
from dtc_jax.batch.journal import open_journal
from tests.batch import member

pytestmark = pytest.mark.skipif(os.name != "posix", reason="JAX's CPU collectives need it")


def launch(out, count, trouble, victim):
    """Each process's status, output and error output."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    with contextlib.ExitStack() as stack:
        processes = []
        for rank in range(count):
            words = sys.executable, member.__file__, out, port, count, rank, trouble, victim
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            processes.append(stack.enter_context(subprocess.Popen([*map(str, words)], **pipes)))
            stack.callback(processes[-1].kill)
        said = [process.communicate(timeout=120) for process in processes]
        return [(process.returncode, *text) for process, text in zip(processes, said, strict=True)]


def test_an_error_in_one_process_is_raised_in_all_and_they_can_go_on(tmp_path):
    out = tmp_path / "prices.npy"
    with open_journal(tmp_path / "prices.npy.taken.npy", "job", Npy((0,))):
        ended = launch(out, 2, "errors", victim=1)
    causes = [
        (0, "Another batch is writing"),
        (1, "sigma must be"),
        (0, "division by zero"),
        (1, "division by zero"),
    ]
    for rank, (status, output, errors) in enumerate(ended):
        assert status == 0, errors
        *stopped, last = (line for line in output.splitlines() if line.startswith("result"))
        for line, (source, cause) in zip(stopped, causes, strict=True):
            assert cause in line
            assert (f"Process {source} of the batch has stopped" in line) == (rank != source)
        assert last == "result: done"
    np.testing.assert_array_equal(np.load(out), member.run())


@pytest.mark.parametrize(
    ("count", "victim"),
    [(2, 1), *(pytest.param(*case, marks=pytest.mark.slow) for case in [(2, 0), (3, 2)])],
)
def test_a_death_stops_the_others_with_advice_that_works(tmp_path, count, victim):
    out, seen = tmp_path / "prices.npy", []
    ended = launch(out, count, "die", victim)
    del ended[victim]
    for status, _, errors in ended:
        plain = (
            f"Error: Process {victim} of the batch has died.\n"
            f"Run the same command again: it resumes {out}.\n"
        )
        assert plain in errors
        if victim:  # JAX itself aborts the others as soon as the first process is gone
            assert status == 1
            assert errors.endswith(plain)
        assert status != 0
    member.run(out, progress=lambda done, total: seen.append(done))
    assert seen[0] > 2
    np.testing.assert_array_equal(np.load(out), member.run())


@pytest.mark.slow
@pytest.mark.parametrize("victim", [0, 1])
def test_a_slow_process_is_waited_for(tmp_path, victim):
    ended = launch(tmp_path / "prices.npy", 2, "freeze", victim)
    assert [status for status, *_ in ended] == [0, 0]
    np.testing.assert_array_equal(np.load(tmp_path / "prices.npy"), member.run())
