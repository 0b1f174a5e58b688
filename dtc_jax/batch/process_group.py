"""Keeps the processes of a distributed run in step, so that an error in one stops them all.

A collective operation waits for every process, so it would hang if one of them had raised an error.
Therefore a barrier precedes each collective, and a process that has an error sends it to the next
barrier, where the others raise it too.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from dtc_jax.batch.devices import sharded_map
from dtc_jax.batch.liveness import LivenessMonitor
from dtc_jax.jax_tools.distributed import gather

_MAX_MESSAGE_BYTES = 2048  # of an error that is sent to the other processes


class ProcessGroup:
    """The processes of a run. A single process has no monitor, and its barriers do nothing."""

    def __init__(self, monitor: LivenessMonitor | None) -> None:
        self.monitor, self.error_shared = monitor, False

    def map(self, function: Callable[..., Any], shared: Any, batch: Any, *static: Any) -> Any:
        """`sharded_map`, after a barrier."""
        self.barrier()
        return self._collective(sharded_map, function, shared, batch, *static)

    def barrier(self, number: int = 0) -> int:
        """Waits for every process, and returns the `number` that process 0 passed.

        Raises `ValueError` if another process has an error.
        """
        if self.monitor is None:
            return number
        number, rank, message = self._exchange_status(number, "")
        if message:
            raise ValueError(f"Process {rank} of the batch has stopped: {message}")
        return number

    def broadcast_error(self, error: BaseException) -> None:
        """Makes the others raise at their next barrier, unless they know of an error already."""
        if self.monitor is not None and not self.error_shared:
            kind = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
            self._exchange_status(0, f"{kind}{error}".strip(": ") or "ValueError")

    def _exchange_status(self, number: int, message: str) -> tuple[int, int, str]:
        """Process 0's number, the lowest rank that has an error message, and that message."""
        text = message.encode(errors="replace")[:_MAX_MESSAGE_BYTES]
        numbers, lengths = self._collective(gather, np.array([number, len(text)], np.int32)).T
        if not lengths.any():
            return int(numbers[0]), 0, ""
        self.error_shared, rank = True, int(np.flatnonzero(lengths)[0])
        texts = self._collective(gather, np.frombuffer(text.ljust(_MAX_MESSAGE_BYTES), np.uint8))
        return 0, rank, texts[rank, : lengths[rank]].tobytes().decode(errors="replace")

    def _collective(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Runs a collective operation, and aborts the run if it fails part-way."""
        try:
            return function(*arguments)
        except BaseException as error:
            # An error in tracing is raised in every process alike, before they communicate. After
            # a runtime error or an interrupt, there is no telling where the others are waiting.
            at_run_time = isinstance(error, jax.errors.JaxRuntimeError) or "Gloo" in str(error)
            if self.monitor is not None and (at_run_time or not isinstance(error, Exception)):
                self.monitor.abort(error)
            raise


@contextlib.contextmanager
def process_group(advice: str) -> Iterator[ProcessGroup]:
    """A block that all processes complete, or none does. `advice` is printed if one dies."""
    monitor = LivenessMonitor(gather, advice) if jax.process_count() > 1 else None
    group = ProcessGroup(monitor)
    try:
        yield group
        group.barrier()
    except BaseException as error:
        group.broadcast_error(error)
        raise
    finally:
        if monitor is not None:
            monitor.close()
