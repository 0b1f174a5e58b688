"""Reports the progress of long tasks on standard error."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from dtc_jax.cli.display.console import note
from dtc_jax.core.configuration import compilation_notice
from dtc_jax.core.messages import printable


@contextlib.contextmanager
def show_progress(title: str) -> Iterator[Callable[[str], None]]:
    """Shows that a long task is running, and yields a function that updates its status.

    A terminal gets one live line. A log gets the title, and then a line every few seconds.
    """
    if not sys.stderr.isatty():
        note(f"{title}...")
        last = time.monotonic()

        def log(status: str) -> None:
            nonlocal last
            if time.monotonic() - last >= 5:
                note(f"{title}: {status}")
                last = time.monotonic()

        yield log
        return

    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        task = display.add_task(printable(title))
        latest = title

        def update(status: str) -> None:
            nonlocal latest
            latest = f"{title}: {status}"
            display.update(task, description=printable(latest))

        def compiling(text: str) -> None:
            display.update(task, description=printable(f"{title}: compiling" if text else latest))

        with compilation_notice().redirected(compiling):
            yield update
