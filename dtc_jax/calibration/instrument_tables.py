"""Reads the quoted prices that are fitted together with a chain, from a file or a frame."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from dtc_jax import contracts
from dtc_jax.array_types import Floats
from dtc_jax.calibration.problem.instruments import Instruments
from dtc_jax.chains.cells.contract_terms import parse_switch, parse_years, split_schedule
from dtc_jax.chains.cells.numbers import is_number
from dtc_jax.chains.cells.text import clean, squeezed
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.classes import (
    as_constant,
    dashed_name,
    field_defaults,
    field_names,
    public_classes,
    required_fields,
    term_fields,
)
from dtc_jax.core.messages import quote
from dtc_jax.core.names import choose_name, join_names, match_name
from dtc_jax.core.percent import NamedValue, PercentWarning, percent_message

if TYPE_CHECKING:
    from dtc_jax.chains.plain_table import PlainTable


def read_instruments(source: Any) -> list[Instruments]:
    """Reads a table of contracts and their quoted prices, for `calibrate(..., also=...)`.

    `source` is the path of a CSV or Excel file, a pandas frame, or a mapping of column names to
    arrays. Each row is one instrument, and the columns are:

    - `contract`: the name of its class, such as "VixFuture" or "vix-future".
    - `price`: its quoted price. A swap is quoted by its fair strike, at a price of 0.
    - Its terms, such as `maturity` and `strike`. Times are in years, and volatilities and the VIX
      are fractions. A cell is left empty where the contract has no such term, or for its default.
      A switch is true or false, and `times` lists a schedule in one cell, as in "3m 6m 1y".
    - `weight`, which is optional: how many quotes of the chain it counts as, 1 by default.

    Case, dashes and underscores do not matter in the names. Other columns are ignored if they hold
    only text, and refused if they hold numbers. The result has one `Instruments` for each kind of
    contract with the same dates and switches, in the order of their first rows.

    >>> futures, swaps = dtc.read_instruments({
    ...     "contract": ["vix-future", "vix-future", "variance-swap"],
    ...     "maturity": [0.1, 0.2, 1.0],
    ...     "strike": [None, None, 0.042],
    ...     "price": [0.165, 0.17, 0.0],
    ... })
    >>> futures
    Instruments(contract=VixFuture(maturity=[0.1, 0.2]), price=[0.165, 0.17], weight=1)
    """
    from dtc_jax.chains.plain_table import read_records  # here, because it loads pandas

    table = read_records(source, "Instruments")
    classes = public_classes(contracts, Contract)
    headers = _match_headers(table, classes)
    names = zip(table.lines, table.columns[headers.pop("contract")], strict=True)
    kinds = [
        choose_name(clean(str(name)), classes, f"{_at(table, line)}: there is no contract called")
        for line, name in names
    ]
    numeric = {"price", "weight", *(term for cls in classes.values() for term in term_fields(cls))}
    columns = {n: table.numbers(x, blank=n != "price") for n, x in headers.items() if n in numeric}
    others = {name: x for name, x in headers.items() if name not in numeric}
    groups: dict[Any, list[int]] = {}
    for row, kind in enumerate(kinds):
        cls = classes[kind]
        groups.setdefault((cls, *_constants(table, cls, row, others)), []).append(row)

    found = []
    for (cls, *constants), members in groups.items():
        rows = np.array(members)
        fields = _fields(table, cls, rows, columns)
        if message := percent_message(_named_terms(table, cls, fields)):
            warnings.warn(message, PercentWarning, stacklevel=2)
        found.append(_build(table, cls, rows, fields, dict(constants)))
    return found


def lists_contracts(source: Any) -> bool:
    """Whether a file is meant for `read_instruments`, and not for `read_chain`.

    It is if a row near the top names one of our contracts other than a call or a put, or if it has
    the columns `contract` and `maturity`.
    """
    from dtc_jax.chains.sources.loading import load_sheets  # here, because it loads pandas

    others = {squeezed(name) for name in public_classes(contracts, Contract)} - {"call", "put"}
    rows = (row for sheet in load_sheets(source, None) for row in sheet.rows[:100])
    texts = [{squeezed(cell) for cell in row if isinstance(cell, str)} for row in rows]
    return any(row & others or {"contract", "maturity"} <= row for row in texts)


def _at(table: "PlainTable", line: int) -> str:
    return f"{table.label}, line {line}"


def _match_headers(table: "PlainTable", classes: Mapping[str, type]) -> dict[str, str]:
    """The table's own header for each of its columns, by the column's proper name."""
    terms = (term for cls in classes.values() for term in field_names(cls))
    known = ["contract", "price", "weight", *dict.fromkeys(terms)]
    headers: dict[str, str] = {}
    for header, cells in table.columns.items():
        # Remarks are harmless, but numbers under an unknown header may be a misspelled term.
        if not match_name(header, known) and not any(map(is_number, cells)):
            continue
        name = choose_name(header, known, f"{table.label} has the unknown column")
        if name in headers:
            both = f"{quote(headers[name], 40)} and {quote(header, 40)}"
            raise ValueError(f"{table.label} has two columns for the {name}: {both}.")
        headers[name] = header
    if missing := [name for name in ("contract", "price") if name not in headers]:
        raise ValueError(
            f"{table.label} needs a column called {join_names(missing, 'and one called')}."
        )
    return headers


def _constants(
    table: "PlainTable", cls: type, row: int, headers: Mapping[str, str]
) -> Iterator[tuple[str, Any]]:
    """A row's count, switches and schedule, where they are not the defaults."""
    where = _at(table, table.lines[row])
    for name, header in headers.items():
        cell = table.columns[header][row]
        if not (parts := split_schedule(cell)):
            continue
        if name not in field_names(cls):
            kind = dashed_name(cls)
            raise ValueError(f"{where}: leave {name} empty, since a {kind} has no such term.")
        switch, numbers = parse_switch(cell), tuple(map(parse_years, parts))
        numbers = numbers if math.isnan(switch) or name == "times" else (switch,)
        if np.isnan(numbers).any() or (name != "times" and len(numbers) > 1):
            wanted = {"times": "a list such as 3m 6m 1.5", "periods": "a whole number"}
            raise ValueError(
                f"{where}: {name} must be {wanted.get(name, 'true or false')}, but is "
                f"{quote(cell, 40)}."
            )
        value = numbers if name == "times" else as_constant(cls, name, numbers[0])
        if value != field_defaults(cls)[name]:
            yield name, value


def _fields(
    table: "PlainTable", cls: type, rows: np.ndarray, columns: Mapping[str, Floats]
) -> dict[str, Floats]:
    """The terms, price and weight in these rows, with defaults in place of empty cells."""
    kind, defaults = dashed_name(cls), field_defaults(cls) | {"weight": 1.0}
    fields = {}
    for name, column in columns.items():
        empty = np.isnan(column[rows])
        if empty.all():
            continue
        if name not in (*term_fields(cls), "price", "weight"):
            where = _at(table, table.lines[rows[empty.argmin()]])
            raise ValueError(f"{where}: leave {name} empty, since a {kind} has no such term.")
        fields[name] = np.where(empty, defaults.get(name, np.nan), column[rows])
    for name in required_fields(cls):
        if (empty := np.isnan(fields.get(name, np.nan))).any():
            where = _at(table, table.lines[rows[empty.argmax()]])
            raise ValueError(f"{where}: every {kind} needs {name}, and this one has none.")
    return fields


def _named_terms(
    table: "PlainTable", cls: type, fields: Mapping[str, Floats]
) -> Iterator[NamedValue]:
    for name, spec in term_fields(cls).items():
        if name in fields:
            yield NamedValue(f"{table.label}: {name}", fields[name], spec.domain.usual)


def _build(
    table: "PlainTable", cls: type, rows: np.ndarray, fields: Mapping[str, Floats], constants: Any
) -> Instruments:
    """The instruments of one kind. An error names the first line that is at fault."""

    def build(which: int | slice) -> Instruments:
        terms = {name: column[which] for name, column in fields.items()}
        quoted = {name: terms.pop(name) for name in ("price", "weight") if name in terms}
        return Instruments(cls(**terms, **constants), **quoted)

    try:
        return build(slice(None))
    except ValueError:
        for i, row in enumerate(rows):
            try:
                build(i)
            except ValueError as error:
                raise ValueError(f"{_at(table, table.lines[row])}: {error}") from None
        raise
