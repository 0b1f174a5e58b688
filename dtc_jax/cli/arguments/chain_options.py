"""The arguments of `read_chain` as flags, for every command that reads quotes.

A command uses them like this:

    @with_chain_options
    def command(files: ChainFiles, *, chain_options: ChainOptions) -> None:
        chain = load_chain(files, chain_options)
"""

import functools
import inspect
import re
import shlex
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

import typer

from dtc_jax.chains.chain import Chain
from dtc_jax.chains.log import ChainWarning
from dtc_jax.chains.reading import read_chain
from dtc_jax.chains.settings import CHOICES
from dtc_jax.cli.arguments import values
from dtc_jax.cli.display import console
from dtc_jax.core.messages import replace_unquoted
from dtc_jax.core.names import join_names

ChainOptions: TypeAlias = dict[str, Any]
ChainFiles: TypeAlias = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE",
        help="Quotes: CSV, text, Excel, JSON or Parquet files, or a folder.",
        show_default=False,
    ),
]

# By help panel: each argument of `read_chain`, with its type (None for a choice) and its help.
_OPTIONS: dict[str, dict[str, tuple[Any, str]]] = {
    "Market": {
        "spot": (float, "The spot price, where the file has none."),
        "date": (str, "The quote date, such as 2026-03-13 or '2026-03-13 15:45'."),
        "rate": (float, "The interest rate (0.03 for 3%). By default, from put-call parity."),
        "dividend": (float, "The dividend yield. With it, forwards are computed from the spot."),
        "exercise": (
            None,
            "The options' style. American prices lose their early-exercise premium.",
        ),
    },
    "Which quotes": {
        "min_maturity": (str, "The shortest maturity to keep: years, or a time such as 30d or 6m."),
        "max_maturity": (str, "The longest maturity to keep: years, or a time such as 30d or 6m."),
        "min_moneyness": (float, "The lowest strike/forward to keep."),
        "max_moneyness": (float, "The highest strike/forward to keep."),
        "max_spread": (float, "The widest (ask - bid)/mid to keep."),
        "min_delta": (float, "The smallest out-of-the-money delta to keep, such as 0.1."),
        "keep_stale": (bool, "Keep prices that lie far off the smile."),
        "underlying": (str, "The ticker to read, where the file has several."),
        "sheet": (str, "The sheet of a workbook to read. By default, all that hold quotes."),
        "quotes": (None, "Which of the quoted columns to use."),
    },
    "Where the file is ambiguous": {
        "expiry": (str, "The expiry date, where the file has none."),
        "option_type": (None, "The options' type, where the file has none."),
        "time_unit": (None, "The unit of the maturities."),
        "strike_unit": (None, "The unit of the strikes."),
        "strike_scale": (float, "A factor for the strikes, such as 0.01 for cents."),
        "price_scale": (float, "A factor for the options' prices."),
        "delta": (None, "The convention of quotes by delta."),
        "atm": (None, "What at the money means among quotes by delta."),
        "relative_to": (None, "What relative strikes refer to."),
        "vol_unit": (None, "The unit of the volatilities."),
        "day_first": (bool, "The order of day and month in dates such as 01/02/2026."),
        "decimal": (None, "The decimal mark."),
        "grid_rows": (None, "What each row of a volatility grid stands for."),
        "in_coin": (bool, "Whether prices are in units of the underlying."),
        "columns": (list[str], "What a header means, such as strike=Basis. May be repeated."),
    },
}
_NAMES = [name for panel in _OPTIONS.values() for name in panel]
_FLAGS = {name: "--" + name.replace("_", "-") for name in _NAMES} | {
    "day_first": "--day-first/--month-first",
    "in_coin": "--in-coin/--in-cash",
    "columns": "--column",
}
_TIMES = ("min_maturity", "max_maturity")
_METAVARS: dict[Any, str] = {float: "NUMBER", str: "NAME", None: "CHOICE"}
_METAVARS |= {"date": "DATE", "expiry": "DATE", "columns": "PAIR"} | dict.fromkeys(_TIMES, "TIME")


def _help(name: str, text: str) -> str:
    choices = [choice for choice in CHOICES.get(name, ()) if isinstance(choice, str)]
    return f"{text[:-1]}: {join_names(list(map(repr, choices)), 'or')}." if choices else text


def _parameters() -> list[inspect.Parameter]:
    literal: Any = Literal
    return [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                (kind or literal[CHOICES[name]]) | None,
                typer.Option(
                    _FLAGS[name],
                    help=_help(name, text),
                    metavar=_METAVARS.get(name, _METAVARS.get(kind)),
                    rich_help_panel=panel,
                    show_default=False,
                ),
            ],
        )
        for panel, options in _OPTIONS.items()
        for name, (kind, text) in options.items()
    ]


def with_chain_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command these flags, and passes it those that were set as `chain_options`."""

    @functools.wraps(command)
    def wrapped(*args: Any, **options: Any) -> None:
        given = {name: value for name in _NAMES if (value := options.pop(name, None)) is not None}
        command(*args, chain_options=given, **options)

    signature = inspect.signature(command, eval_str=True)
    declared = [
        parameter for name, parameter in signature.parameters.items() if name != "chain_options"
    ]
    signature = signature.replace(parameters=[*declared, *_parameters()])
    wrapped.__dict__["__signature__"] = signature
    wrapped.__annotations__ = {name: p.annotation for name, p in signature.parameters.items()}
    return wrapped


def with_reading_flags(message: str) -> str:
    """A message of `read_chain`, with flags in place of the Python arguments that it names."""

    def flag(found: re.Match[str]) -> str:
        name, value = found[1], found[2] or ""
        if name not in _FLAGS:
            return found[0]
        spellings = _FLAGS[name].split("/")
        if value in ("", "True", "False"):
            return spellings[value == "False"]
        given = re.sub(r'["{}]', "", value).replace(": ", "=").split(", ")
        return " ".join(f"{spellings[0]} {shlex.quote(each)}" for each in given)

    return replace_unquoted(message, {r"`(\w+)(?:=([^`]*))?`": flag})


def load_chain(files: list[Path], given: ChainOptions) -> Chain:
    """Reads the chain, and prints the reader's notes on standard error."""
    columns = {}
    for pair in given.get("columns", []):
        meaning, _, header = pair.partition("=")
        if not header:
            raise ValueError(f"--column takes MEANING=HEADER, as strike=Basis, but is {pair!r}.")
        columns[meaning.strip()] = header
    times = {name: values.parse_time(_FLAGS[name], given[name]) for name in _TIMES if name in given}
    arguments: ChainOptions = given | times | {"columns": columns}
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ChainWarning)
            chain = read_chain(files, **arguments)
    except ValueError as error:
        raise ValueError(with_reading_flags(str(error))) from None
    warned = {str(warning.message) for warning in caught}
    for note in chain.notes:
        console.note(f"{'Warning' if note in warned else 'Note'}: {with_reading_flags(note)}")
    return chain
