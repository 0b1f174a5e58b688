"""`--contract` and a flag for each term of any contract, and the grid that they describe."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
import typer

from dtc_jax.calibration import Fit
from dtc_jax.calibration.extrapolation import extrapolation_notes, outside_quotes
from dtc_jax.cli.arguments import catalog, values
from dtc_jax.cli.arguments.date_options import Date, Expiry, parse_expiries
from dtc_jax.cli.display.console import note
from dtc_jax.contracts import Contract
from dtc_jax.core.classes import (
    dashed_name,
    field_defaults,
    field_names,
    numeric_fields,
    required_fields,
)
from dtc_jax.core.domains import POSITIVE
from dtc_jax.core.fields import replace
from dtc_jax.core.names import join_names
from dtc_jax.core.validation import check_value
from dtc_jax.market import Market

ContractName: TypeAlias = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="call, put, digital-call, variance-swap, or another from 'dtc-jax models'.",
        rich_help_panel="Contract",
    ),
]

# The help for terms whose meaning differs among contracts, or that declare none.
_HELP = {
    "maturity": "the time left: years, or a time such as 30d, 2w or 6m",
    "strike": "a price, or a variance or a volatility for a contract on one of those",
    "start": "the time until a forward start's strike is set, or a cliquet begins",
    "periods": "the number of periods in a cliquet, 12 by default",
    "annualized": "whether variance is divided by the contract's life, as it is by default",
}


def flag_name(term: str) -> str:
    return "--" + term.replace("_", "-")


def field_meaning(cls: type, name: str) -> str:
    spec = numeric_fields(cls).get(name)
    return spec.doc if spec else _HELP.get(name, "")


@functools.cache
def term_options() -> dict[str, inspect.Parameter]:
    """For each term of any contract, the keyword parameter from which Typer makes its flag."""
    owners = {term: cls for cls in catalog.contracts().values() for term in field_names(cls)}
    keyword = inspect.Parameter.KEYWORD_ONLY
    return {
        term: inspect.Parameter(term, keyword, default=None, annotation=_option(owners[term], term))
        for term in dict.fromkeys(["strike", "maturity", *owners])
    }


def _option(cls: type, term: str) -> Any:
    meaning, flag = _HELP.get(term) or field_meaning(cls, term), flag_name(term)
    panel = "Contract" if term in ("strike", "maturity") else "Terms of other contracts"
    option = functools.partial(
        typer.Option, help=f"{meaning[:1].upper()}{meaning[1:]}.", rich_help_panel=panel
    )
    if term in numeric_fields(cls):
        return Annotated[list[str] | None, option(flag, metavar="LIST")]
    if isinstance(field_defaults(cls)[term], bool):
        return Annotated[bool | None, option(f"{flag}/{flag_name('no_' + term)}")]
    return Annotated[int | None, option(flag, metavar="COUNT")]


def with_term_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command that takes `**terms` a flag for each term, after its `contract` option.

    `--expiry` and `--date` are among them.
    """
    signature = inspect.signature(command)
    declared = [p for p in signature.parameters.values() if p.name != "terms"]
    cut = list(signature.parameters).index("contract") + 1
    dates = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
        for name, option in (("expiry", Expiry), ("date", Date))
    ]
    parameters = [*declared[:cut], *term_options().values(), *dates, *declared[cut:]]
    command.__dict__["__signature__"] = signature.replace(parameters=parameters)
    command.__annotations__ = {p.name: p.annotation for p in parameters}
    return command


class ContractGrid(NamedTuple):
    """One contract for each combination of the values in `axes`.

    `expiries` has the date of each maturity, if they were given as dates.
    """

    contract: Contract
    axes: dict[str, Any]
    expiries: list[str]

    def require_time_left(self) -> None:
        """Raises `ValueError` if a contract expires now."""
        if self.expiries and not min(self.axes["maturity"]):
            raise ValueError("--expiry must be later than the day from which it is counted.")
        check_value("--maturity", min(self.axes["maturity"]), POSITIVE)

    def with_strikes(self, strikes: list[float]) -> "ContractGrid":
        """A grid of maturities and strikes, with these strikes instead."""
        contract = replace(self.contract, strike=np.array([strikes]))
        return self._replace(contract=contract, axes=self.axes | {"strike": strikes})

    def to_rows(self, array: Any) -> Any:
        """An array of the contract's shape, with one row for each combination."""
        return np.reshape(np.asarray(array), (-1, *np.shape(array)[len(self.axes) :]))

    def columns(self) -> dict[str, Any]:
        """The terms of each row."""
        dense = np.meshgrid(*self.axes.values(), indexing="ij")
        columns = {term: array.ravel() for term, array in zip(self.axes, dense, strict=True)}
        if not self.expiries:
            return columns
        return {"expiry": np.repeat(self.expiries, dense[0][0].size)} | columns


def build_grid(cls: type[Contract], terms: dict[str, Any], fit: Fit | None = None) -> ContractGrid:
    """Parses the text of the terms' flags. Each term gets its own axis, and maturity the first.

    The saved `fit`, if there is one, gives the default date from which an expiry counts.
    """
    name, specs = dashed_name(cls), numeric_fields(cls)
    given = {term: text for term, text in terms.items() if text is not None}
    if "expiry" in given and "maturity" in given:
        raise ValueError("Give --maturity or --expiry, not both.")
    expiries = parse_expiries(given.pop("expiry", None), given.pop("date", None), fit)
    if expiries:
        given["maturity"] = [f"{maturity!r}y" for _, maturity in expiries]
    if extra := [flag_name(term) for term in given if term not in field_names(cls)]:
        taken = join_names([flag_name(term) for term in field_names(cls)])
        raise ValueError(
            f"The contract {name} has no {join_names(extra, 'or')}. It takes {taken}. "
            "Choose another with --contract."
        )
    if missing := [term for term in required_fields(cls) if term not in given]:
        wanted = join_names([f"{flag_name(term)} ({specs[term].doc})" for term in missing])
        raise ValueError(f"The contract {name} needs {wanted}.")

    axes = {}
    for term in dict.fromkeys(["maturity", *(term for term in specs if term in given)]):
        spec, flag = specs[term], flag_name(term)
        axes[term] = values.parse_list(flag, ",".join(given[term]), is_time="years" in spec.doc)
        for extreme in (min(axes[term]), max(axes[term])):
            check_value(flag, extreme, spec.domain)
        values.warn_of_percentage(flag, axes[term], spec.domain.usual)
    if (count := math.prod(map(len, axes.values()))) > values.MAX_CONTRACTS:
        raise ValueError(
            f"These terms make {count:,} contracts, and the limit is {values.MAX_CONTRACTS:,}."
        )
    sparse = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij", sparse=True), strict=True))
    return ContractGrid(cls(**given | sparse), axes, [date for date, _ in expiries])


def note_extrapolation(
    fit: Fit | None, grid: ContractGrid, market: Market, noun: str = "contract"
) -> None:
    """Prints a note if contracts lie outside the saved fit's quotes, or where it misses them."""
    if fit is not None:
        outside = outside_quotes(fit, grid.contract, market.spot)
        for text in extrapolation_notes(fit, outside, noun):
            note(f"Note: {text}")
