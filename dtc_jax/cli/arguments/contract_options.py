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
from dtc_jax.cli.arguments.date_options import Date, Expiry, has_dates, parse_expiries, parse_times
from dtc_jax.cli.display.console import note
from dtc_jax.contracts import Contract
from dtc_jax.core.classes import (
    dashed_name,
    field_defaults,
    field_names,
    numeric_fields,
    required_fields,
    term_fields,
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
        help="call, put, american-put, variance-swap, or another from 'dtc-jax models'.",
        rich_help_panel="Contract",
    ),
]

# The help for terms whose meaning differs among contracts, or that declare none.
_HELP = {
    "maturity": "the time left: years, or a time such as 30d, 2w or 6m",
    "strike": "a price, or a variance or a volatility for a contract on one of those",
    "start": "the time until a forward start's strike is set, or a cliquet begins",
    "periods": "the number of equal periods that end at maturity",
    "times": "uneven dates in place of --periods: times such as 3m,6m, or dates",
    "low": "the lower barrier, or the least realized volatility that pays",
    "high": "the upper barrier, or the greatest realized volatility that pays",
    "knock_in": "whether the barrier knocks the option in, and not out",
    "rebate": "what a barrier option pays if it is knocked out, or never knocked in",
    "at_hit": "whether a one-touch pays at the hit, as it does by default, or at maturity",
    "geometric": "whether an Asian option's mean is geometric, and not arithmetic",
    "past_fixings": "the number of an Asian option's fixings so far",
    "past_average": "the mean of the fixings so far",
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


def build_grid(
    cls: type[Contract],
    terms: dict[str, Any],
    fit: Fit | None = None,
    dividends: list[str] | None = None,
) -> ContractGrid:
    """Parses the text of the terms' flags. Each term gets its own axis, and maturity the first.

    The saved `fit`, if there is one, gives the default date from which an expiry counts. Dates
    among the `dividends` count from `--date` too.
    """
    name, specs = dashed_name(cls), term_fields(cls)
    given = {term: text for term, text in terms.items() if text is not None}
    if "expiry" in given and "maturity" in given:
        raise ValueError("Give --maturity or --expiry, not both.")
    expiry, date = given.pop("expiry", None), given.pop("date", None)
    if date is not None and not (
        expiry or has_dates([*given.get("times", ()), *(dividends or ())])
    ):
        raise ValueError("--date is the day from which --expiry counts, so give that too.")
    expiries = parse_expiries(expiry, date, fit) if expiry else []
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
    if getattr(cls, "needs_schedule", False) and not given.keys() & {"periods", "times"}:
        raise ValueError(f"The contract {name} needs dates, as in --periods 12 or --times 3m,1y.")
    if "times" in given:
        given["times"] = parse_times("--times", ",".join(given["times"]).split(","), date, fit)
        if min(given["times"]) <= 0:
            raise ValueError("--times must all be later than the day from which they are counted.")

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
