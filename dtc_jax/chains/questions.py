"""Collects every argument that a source needs, so that one error can ask for them all."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

from dtc_jax.chains.settings import Settings

_Result = TypeVar("_Result")


class MissingArgument(ValueError):
    """The source leaves something open. `stand_in` has arguments with which reading can go on."""

    def __init__(self, message: str, **stand_in: Any) -> None:
        super().__init__(message)
        self.stand_in = stand_in


def ask_all_at_once(read: Callable[[Settings], _Result], settings: Settings) -> _Result:
    """Returns `read(settings)`, or raises one `ValueError` that names all the missing arguments.

    After each question the source is read again with a stand-in for the answer, to find the next
    question. What is read with stand-ins is never returned.
    """
    questions: list[str] = []
    while True:
        try:
            result = read(settings)
        except MissingArgument as missing:
            questions.append(str(missing))
            unset = {n: v for n, v in missing.stand_in.items() if getattr(settings, n) is None}
            if unset:
                settings = dataclasses.replace(settings, **unset)
                continue
        except ValueError:
            if not questions:  # after a question, a stand-in may be the cause
                raise
        else:
            if not questions:
                return result
        break
    if len(questions) > 1:
        numbered = (f"{n}. {question}" for n, question in enumerate(questions, 1))
        questions = ["\n".join([f"The source leaves {len(questions)} things open.", *numbered])]
    raise ValueError(questions[0])
