"""Prints results on standard output, and notes, warnings and errors on standard error.

Nothing here reads markup or wraps a line, so text that comes from a user stays as it is.
"""

import os
import sys

import typer

from dtc_jax.core.messages import printable


def write(text: str, *, err: bool = False) -> None:
    """Prints text that is already known to hold no control characters but line ends."""
    try:
        typer.echo(text, err=err)
    except BrokenPipeError:
        # The program that read our output, such as head, has exited. The command carries on
        # silently, because it may still have files to write.
        os.dup2(os.open(os.devnull, os.O_WRONLY), (sys.stderr if err else sys.stdout).fileno())


def say(text: str = "", *, err: bool = False) -> None:
    """Prints lines of any text."""
    write("\n".join(map(printable, text.split("\n"))), err=err)


def note(text: str) -> None:
    say(text, err=True)


def warn(text: str) -> None:
    note(f"Warning: {text}")


def error(text: str) -> None:
    note(f"Error: {text}")
