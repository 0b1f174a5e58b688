"""A flag for each term of any contract, and the grid of contracts that the flags describe."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np
import typer

from dtc_jax.cli.arguments import catalog, values
from dtc_jax.cli.display.output import listing
from dtc_jax.contracts.common.strike import StrikeContract
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.validation import check_value

_HELP = {
    "maturity": "time left: years, or 30d, 2w, 6m",
    "strike": "a price, or a variance or a volatility for a contract on one",
    "periods": "the number of a cliquet's periods, 12 by default",
    "annualized": "divide variance by the life, as is the default",
}


def flag(term: str) -> str:
    return "--" + term.replace("_", "-")


def terms_of(cls: type) -> list[str]:
    """The numeric terms of a contract, and then its switches and counts."""
    switches = [name for name, value in catalog.defaults(cls).items() if isinstance(value, int)]
    return [*catalog.numbers(cls), *switches]


def describe(cls: type, term: str) -> str:
    spec = catalog.numbers(cls).get(term)
    return spec.doc if spec else _HELP.get(term, "")


@functools.cache
def options() -> dict[str, inspect.Parameter]:
    """The keyword parameters from which Typer makes the flags."""
    owners = {term: cls for cls in catalog.contracts().values() for term in terms_of(cls)}
    found = {}
    for term in dict.fromkeys(["strike", "maturity", *owners]):
        doc = _HELP.get(term) or describe(owners[term], term)
        text = f"{doc[:1].upper()}{doc[1:]}."
        panel = "Contract" if term in ("strike", "maturity") else "Terms of other contracts"
        annotation: Any
        if term in catalog.numbers(owners[term]):
            option = typer.Option(flag(term), metavar="LIST", help=text, rich_help_panel=panel)
            annotation = Annotated[list[str] | None, option]
        elif not isinstance(catalog.defaults(owners[term])[term], bool):
            option = typer.Option(flag(term), metavar="COUNT", help=text, rich_help_panel=panel)
            annotation = Annotated[int | None, option]
        else:
            both = f"{flag(term)}/{flag('no_' + term)}"
            annotation = Annotated[
                bool | None, typer.Option(both, help=text, rich_help_panel=panel)
            ]
        kind = inspect.Parameter.KEYWORD_ONLY
        found[term] = inspect.Parameter(term, kind, default=None, annotation=annotation)
    return found


def with_terms(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command that takes `**terms` those flags, after its `contract` option."""
    signature = inspect.signature(command)
    own = [p for p in signature.parameters.values() if p.name != "terms"]
    cut = list(signature.parameters).index("contract") + 1
    parameters = [*own[:cut], *options().values(), *own[cut:]]
    command.__dict__["__signature__"] = signature.replace(parameters=parameters)
    command.__annotations__ = {p.name: p.annotation for p in parameters}
    return command


class Grid(NamedTuple):
    """One contract for each combination of the `axes`, and perhaps some padding."""

    contract: Contract
    axes: dict[str, Any]

    def flat(self, array: Any) -> Any:
        """A result in the contract's shape, with one row for each combination."""
        kept = np.asarray(array)[tuple(slice(len(axis)) for axis in self.axes.values())]
        return kept.reshape(-1, *kept.shape[len(self.axes) :])

    def columns(self) -> dict[str, Any]:
        """The terms of each row."""
        dense = np.meshgrid(*self.axes.values(), indexing="ij")
        return {term: array.ravel() for term, array in zip(self.axes, dense, strict=True)}


def build_grid(cls: type[Contract], terms: dict[str, Any], pad: bool = True) -> Grid:
    """Reads the flags' text. Each term gets an axis of its own, and maturity the first."""
    name, specs = catalog.name_of(cls), catalog.numbers(cls)
    given = {term: text for term, text in terms.items() if text is not None}
    if extra := [flag(term) for term in given if term not in terms_of(cls)]:
        raise ValueError(
            f"The contract {name} has no {listing(extra, 'or')}. It takes "
            f"{listing([flag(term) for term in terms_of(cls)])}. Choose another with --contract."
        )
    if missing := [term for term in catalog.required(cls) if term not in given]:
        wanted = listing([f"{flag(term)} ({specs[term].doc})" for term in missing])
        raise ValueError(f"The contract {name} needs {wanted}.")

    axes = {}
    for term in dict.fromkeys(["maturity", *(term for term in specs if term in given)]):
        spec = specs[term]
        axes[term] = values.series(flag(term), ",".join(given[term]), "years" in spec.doc)
        for extreme in (min(axes[term]), max(axes[term])):
            check_value(flag(term), extreme, spec.domain)
        values.warn_of_percentage(flag(term), axes[term], spec.domain.usual)
    if (count := math.prod(map(len, axes.values()))) > values.MAX_CONTRACTS:
        raise ValueError(
            f"These terms make {count:,} contracts, and the limit is {values.MAX_CONTRACTS:,}."
        )
    vanilla = pad and issubclass(cls, StrikeContract) and len(axes) == 2
    padded = [_padded(axis) if vanilla else axis for axis in axes.values()]
    sparse = dict(zip(axes, np.meshgrid(*padded, indexing="ij", sparse=True), strict=True))
    return Grid(cls(**given | sparse), axes)


def _padded(axis: list[float]) -> list[float]:
    """A short axis at one of two lengths: a new shape compiles for longer than vanillas take."""
    length = next((n for n in (12, 64) if len(axis) <= n), len(axis))
    return axis + axis[-1:] * (length - len(axis))
