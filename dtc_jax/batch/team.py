"""Keeps the processes of a distributed run in step, so that an error in one stops them all.

An exchange between processes waits for every one of them. So they meet before each exchange, and a
process that has an error goes to the next meeting with that, in place of its work.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from dtc_jax.batch.devices import spread
from dtc_jax.batch.lifeline import Lifeline
from dtc_jax.jax_tools.distributed import gather

_MESSAGE = 2048  # the most bytes of an error that reach the others


class Team:
    """The processes of a run. With only one, there is no lifeline and nobody to meet."""

    def __init__(self, lifeline: Lifeline | None) -> None:
        self.lifeline, self.told = lifeline, False

    def spread(self, function: Callable[..., Any], shared: Any, batch: Any, *static: Any) -> Any:
        """As `devices.spread`, unless another process has an error."""
        self.meet()
        return self._exchange(spread, function, shared, batch, *static)

    def meet(self, number: int = 0) -> int:
        """The first process's number. Raises `ValueError` if another process has an error."""
        if self.lifeline is None:
            return number
        number, rank, message = self._share(number, "")
        if message:
            raise ValueError(f"Process {rank} of the batch has stopped: {message}")
        return number

    def tell(self, error: BaseException) -> None:
        """Makes the others raise too, unless they know of an error already."""
        if self.lifeline is not None and not self.told:
            kind = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
            self._share(0, f"{kind}{error}".strip(": ") or "ValueError")

    def _share(self, number: int, message: str) -> tuple[int, int, str]:
        """The first process's number, and the first rank with a message, and that message."""
        text = message.encode(errors="replace")[:_MESSAGE]
        numbers, lengths = self._exchange(gather, np.array([number, len(text)], np.int32)).T
        if not lengths.any():
            return int(numbers[0]), 0, ""
        self.told, rank = True, int(np.flatnonzero(lengths)[0])
        texts = self._exchange(gather, np.frombuffer(text.ljust(_MESSAGE), np.uint8))
        return 0, rank, texts[rank, : lengths[rank]].tobytes().decode(errors="replace")

    def _exchange(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except BaseException as error:
            # An error in tracing comes before the exchange, and in every process alike. After any
            # other, nobody knows where the others are waiting.
            broken = isinstance(error, jax.errors.JaxRuntimeError) or "Gloo" in str(error)
            if self.lifeline is not None and (broken or not isinstance(error, Exception)):
                self.lifeline.fail(error)
            raise


@contextlib.contextmanager
def together(advice: str) -> Iterator[Team]:
    """A block that all processes finish, or none. `advice` is printed if one of them dies."""
    lifeline = Lifeline(gather, advice) if jax.process_count() > 1 else None
    team = Team(lifeline)
    try:
        yield team
        team.meet()
    except BaseException as error:
        team.tell(error)
        raise
    finally:
        if lifeline is not None:
            lifeline.close()
