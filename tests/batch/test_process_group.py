"""What happens to the other processes when one has an error, dies, or is only slow."""

import contextlib
import os
import socket
import subprocess
import sys

import numpy as np
import pytest

from dtc_jax.batch.checkpoint import open_output
from dtc_jax.batch.formats import Npy
from tests.batch import faulty_worker

pytestmark = pytest.mark.skipif(os.name != "posix", reason="JAX's CPU collectives need it")


def launch(out, count, fault, faulty_rank):
    """Each process's status, output and error output."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    with contextlib.ExitStack() as stack:
        processes = []
        for rank in range(count):
            command = (
                sys.executable,
                faulty_worker.__file__,
                out,
                port,
                count,
                rank,
                fault,
                faulty_rank,
            )
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            processes.append(stack.enter_context(subprocess.Popen([*map(str, command)], **pipes)))
            stack.callback(processes[-1].kill)
        outputs = [process.communicate(timeout=120) for process in processes]
        return [
            (process.returncode, *text) for process, text in zip(processes, outputs, strict=True)
        ]


def test_an_error_in_one_process_is_raised_in_all_and_they_can_continue(tmp_path):
    out = tmp_path / "prices.npy"
    with open_output(tmp_path / "prices.npy.taken.npy", "job", Npy((0,))):
        ended = launch(out, 2, "errors", faulty_rank=1)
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
    np.testing.assert_array_equal(np.load(out), faulty_worker.run())


@pytest.mark.parametrize(
    ("count", "faulty_rank"),
    [(2, 1), *(pytest.param(*case, marks=pytest.mark.slow) for case in [(2, 0), (3, 2)])],
)
def test_a_death_stops_the_others_with_advice_that_works(tmp_path, count, faulty_rank):
    out, seen = tmp_path / "prices.npy", []
    ended = launch(out, count, "die", faulty_rank)
    del ended[faulty_rank]
    for status, _, errors in ended:
        message = (
            f"Error: Process {faulty_rank} of the batch has died.\n"
            f"Run the same command again: it resumes {out}.\n"
        )
        assert message in errors
        if faulty_rank:  # JAX itself aborts the others as soon as process 0 is gone
            assert status == 1
            assert errors.endswith(message)
        assert status != 0
    faulty_worker.run(out, progress=lambda done, total: seen.append(done))
    assert seen[0] > 2
    np.testing.assert_array_equal(np.load(out), faulty_worker.run())


@pytest.mark.slow
@pytest.mark.parametrize("faulty_rank", [0, 1])
def test_a_slow_process_is_waited_for(tmp_path, faulty_rank):
    ended = launch(tmp_path / "prices.npy", 2, "freeze", faulty_rank)
    assert [status for status, *_ in ended] == [0, 0]
    np.testing.assert_array_equal(np.load(tmp_path / "prices.npy"), faulty_worker.run())
