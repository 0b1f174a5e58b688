"""The entry point: lists the commands, runs one, and prints its errors and warnings.

A command reports bad input by raising `ValueError`. Its message is printed, and the status is 1.
"""

import gc
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer

from dtc_jax.cli.arguments import catalog
from dtc_jax.cli.commands.batch import batch
from dtc_jax.cli.commands.calibrate import calibrate
from dtc_jax.cli.commands.chain import chain
from dtc_jax.cli.commands.demo import demo
from dtc_jax.cli.commands.density import density
from dtc_jax.cli.commands.greeks import greeks
from dtc_jax.cli.commands.models import models
from dtc_jax.cli.commands.paper import paper
from dtc_jax.cli.commands.price import price
from dtc_jax.cli.commands.risk import risk
from dtc_jax.cli.commands.surface import surface
from dtc_jax.cli.display import console
from dtc_jax.core.classes import numeric_fields
from dtc_jax.core.configuration import configure
from dtc_jax.core.names import match_name
from dtc_jax.core.percent import PercentWarning
from dtc_jax.jax_tools.compilation import cache

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    price,
    surface,
    density,
    greeks,
    calibrate,
    risk,
    chain,
    batch,
    models,
    demo,
    paper,
):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        console.say(f"dtc-jax {version('dtc-jax')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Price options, compute Greeks and calibrate models. Start with: dtc-jax demo"""


def run(args: Sequence[str]) -> int:
    """Runs one command line, and returns its exit status."""
    command: Any = typer.main.get_command(app)
    for each in (command, *command.commands.values()):
        for option in each.params:
            if getattr(option, "is_flag", False):
                option.metavar = ""  # not "<bool>", which reads as if a value were wanted
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        warnings.simplefilter("default", PercentWarning)
        cache.repair_when_warned()
        try:
            return command.main(args, "dtc-jax", standalone_mode=False) or 0
        except typer.TyperException as error:
            if args:  # with no arguments, Typer has already shown the help page instead
                console.error(_usage_message(error))
            return error.exit_code
        except ValueError as error:
            console.error(str(error).replace("dtc.monte_carlo", "'dtc-jax price --paths 100000'"))
        except OSError as error:
            console.error(f"{error.filename}: {error.strerror}." if error.filename else str(error))
        except MemoryError:
            console.error("Out of memory. Ask for fewer contracts or quotes at once.")
    return 1


def _usage_message(error: typer.TyperException) -> str:
    context = getattr(error, "ctx", None)
    path = context.command_path if context else "dtc-jax"
    option = getattr(error, "option_name", "").lstrip("-")
    if context and "parameters" in {parameter.name for parameter in context.command.params}:
        known = {name for cls in catalog.models().values() for name in numeric_fields(cls)}
        if name := match_name(option, known):
            return f"A model's parameter takes no dashes: write {name}=VALUE."
    return f"{error.format_message()}\nSee '{path} --help'."


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    console.warn(str(message))


def main() -> NoReturn:
    """Turns on double precision and the compilation cache, runs the command line, and exits."""
    configure()
    gc.freeze()  # saves the garbage collector from scanning all the imported modules again
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # the terminal's encoding may lack Greek letters
            stream.reconfigure(errors="replace")
    sys.exit(run(sys.argv[1:]))
