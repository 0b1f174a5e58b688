"""Reads and checks a table of scenarios, each of which changes one base model and market."""

import dataclasses
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.calibration.problem.parameters import Parameters, parameters_of
from dtc_jax.chains.cells.text import as_label
from dtc_jax.core.domains import POSITIVE, RATE, REAL, Domain, Interval
from dtc_jax.core.fields import replace
from dtc_jax.core.names import join_names
from dtc_jax.core.percent import NamedValue
from dtc_jax.core.validation import as_floats, check_value
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.problem import Problem

#: The column of the scenarios' names, which is carried to the output.
NAME = "name"

_MARKET: dict[str, Domain] = {"spot": POSITIVE, "rate": RATE, "dividend": RATE}


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Columns:
    """The model parameter or market input that each column of the table sets."""

    parameters: Parameters
    names: tuple[str, ...]

    def apply(self, problem: Problem, row: Float[Array, " columns"]) -> Problem:
        """The problem under one scenario."""
        given = dict(zip(self.names, row, strict=True))
        base = zip(self.parameters.names, self.parameters.flatten(problem.model), strict=True)
        theta = jnp.stack([given.get(name, value) for name, value in base])
        market = replace(problem.market, **{name: given[name] for name in _MARKET if name in given})
        return problem._replace(model=self.parameters.build(theta), market=market)

    def named_values(self, table: np.ndarray) -> Iterator[NamedValue]:
        """The columns, for the check that warns of percentages given in place of fractions."""
        domains = _domains(self.parameters)
        for name, column in zip(self.names, table.T, strict=True):
            yield NamedValue(f"The scenarios' {name}", column, domains[name].usual)


def _domains(parameters: Parameters) -> dict[str, Domain]:
    """The domain of everything that a column can set, by name."""
    domains = dict(_MARKET)
    for field, places in zip(parameters.fields, parameters.indices, strict=True):
        # A constraint on several numbers together is checked in each scenario, and gives NaN.
        domain = field.domain if isinstance(field.domain, Interval) else REAL
        domains |= {parameters.names[place]: domain for place in places.ravel()}
    return domains


def read_columns(source: Any) -> dict[str, Any]:
    """The columns of a file, a pandas or Polars frame, an Arrow table or a mapping.

    All hold numbers, except that the scenarios' names, if there are any, are under `NAME`.
    """
    library = type(source).__module__.partition(".")[0]
    if isinstance(source, str | os.PathLike) or library in ("polars", "pyarrow"):
        # Imported here because it loads pandas.
        from dtc_jax.chains.plain_table import read_plain_table

        table = read_plain_table(source)
        return _with_names(table.columns, table.numbers)
    if not hasattr(source, "items"):
        raise ValueError(
            "scenarios must be a file, a pandas frame or a mapping such as "
            f"{{'v0': [0.03, 0.04]}}, but is {source!r:.80}."
        )
    if library == "pandas" and _is_name(str(source.index.name)):
        source = source.reset_index()
    columns = {str(header): values for header, values in source.items()}
    return _with_names(columns, lambda header: as_floats(columns[header]))


def _is_name(header: str) -> bool:
    return header.strip().lower() in (NAME, "scenario", "label")


def _with_names(columns: Mapping[str, Any], numbers: Callable[[str], Any]) -> dict[str, Any]:
    found = {header: numbers(header) for header in columns if not _is_name(header)}
    if len(named := [header for header in columns if _is_name(header)]) > 1:
        raise ValueError(f"The scenarios have names in both {join_names(named)}. Keep one.")
    if not named:
        return found
    names = np.asarray(columns[named[0]], object)
    if names.ndim != 1 or any(np.shape(x) not in ((), names.shape) for x in found.values()):
        raise ValueError(f"The scenarios' {named[0]} must be a column as long as the others.")
    return found | {NAME: [as_label(name) for name in names]}


def tabulate(
    model: Model | type[Model], given: Mapping[str, Any]
) -> tuple[Model, Columns, np.ndarray]:
    """The base model, what each column sets, and the checked table with one scenario a row."""
    given = {header: values for header, values in given.items() if header != NAME}
    base = model.guess(0.04, 0.04) if isinstance(model, type) else model
    parameters = parameters_of(base)
    domains = _domains(parameters)
    names = tuple(_match_name(name, domains, type(base).__name__) for name in given)
    if len(set(names)) < len(names):
        raise ValueError(
            f"Two of the scenarios' columns set the same parameter: {', '.join(names)}."
        )
    if isinstance(model, type) and (missing := [n for n in parameters.names if n not in names]):
        raise ValueError(
            f"The scenarios give no {', '.join(missing)}. Add those columns, or give a complete "
            f"{model.__name__} for the scenarios to change."
        )
    for name, values in zip(names, given.values(), strict=True):
        check_value(f"The scenarios' {name}", values, domains[name])
    lengths = {np.shape(values) for values in given.values()} - {()}
    if len(lengths) != 1 or len(min(lengths)) != 1 or min(lengths) == (0,):
        raise ValueError("The scenarios must be columns of one length, with at least one row.")
    return base, Columns(parameters, names), np.stack(np.broadcast_arrays(*given.values()), axis=1)


def _match_name(given: str, names: Mapping[str, Any], model: str) -> str:
    plain = given.replace(" ", "")
    matches = [plain] if plain in names else [n for n in names if n.lower() == plain.lower()]
    if len(matches) != 1:
        raise ValueError(
            f"The scenarios have a column {given!r:.60}, but under {model} they can set only "
            f"{', '.join(names)}. A column called {NAME} may label them."
        )
    return matches[0]


def base_market(market: Market | None, columns: Columns) -> Market:
    """The market that the scenarios change."""
    if market is None and "spot" not in columns.names:
        raise ValueError("Give a market, such as dtc.Market(spot=100), or a column of spots.")
    return Market(spot=1.0) if market is None else market
