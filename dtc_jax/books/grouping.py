"""Gathers a book's positions into arrays of contracts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dtc_jax.array_types import Flags, Floats
from dtc_jax.books.book import Group, Rows
from dtc_jax.books.columns import Columns
from dtc_jax.books.headers import CLASSES
from dtc_jax.contracts.vanilla import Vanilla
from dtc_jax.core.classes import (
    as_constant,
    field_defaults,
    field_names,
    required_fields,
    term_fields,
)
from dtc_jax.core.fields import unchecked


def group_positions(
    columns: Columns, kinds: np.ndarray, terms: dict[str, Floats], dated: Flags
) -> Iterator[Group]:
    """The positions as arrays of contracts, unchecked. Calls and puts form one `Vanilla`.

    The term `times` holds each position's number among `columns.schedules`.
    """
    plain = np.isin(kinds, ("call", "put"))
    is_call = terms.get("is_call", np.full(len(kinds), np.nan))
    terms = terms | {"is_call": np.where(plain, kinds == "call", is_call)}
    merged = np.where(plain, "vanilla", kinds)
    for kind in (kind for kind in dict.fromkeys(merged) if kind):
        cls, rows = Vanilla if kind == "vanilla" else CLASSES[kind], np.flatnonzero(merged == kind)
        fields = _fields(columns, cls, rows, kinds[rows], terms, dated[rows])
        # Counts, switches and schedules do not broadcast, so each combination is an array.
        constants = [name for name in fields if name not in term_fields(cls)]
        keys = np.stack([0 * rows, *(fields[name] for name in constants)], axis=1)
        for key in np.unique(keys, axis=0):
            chosen = (keys == key).all(axis=1)
            given: dict[str, Any] = {name: values[chosen] for name, values in fields.items()}
            for name, value in zip(constants, key[1:].tolist(), strict=True):
                given[name] = as_constant(cls, name, value)
            if given.get("times"):
                given["times"] = columns.schedules[given["times"] - 1]
            yield Group(rows[chosen], unchecked(cls, **given))


def _fields(
    columns: Columns,
    cls: type,
    rows: Rows,
    kinds: np.ndarray,
    terms: dict[str, Floats],
    dated: Flags,
) -> dict[str, Floats]:
    """The terms of one class in these rows, with defaults in place of empty cells."""
    fields, defaults = {}, {name: x or 0 for name, x in field_defaults(cls).items()}
    for name in set(terms) - set(field_names(cls)):
        # A spreadsheet's column of defaults may well run through every row.
        given = np.nan_to_num(terms[name][rows]) != 0
        columns.bad.add(
            rows[given], f"leave {name} empty, since a {{}} has none.", kinds[given], str
        )
    for name in field_names(cls):
        values = terms[name][rows] if name in terms else np.full(len(rows), np.nan)
        fields[name] = np.where(np.isnan(values), defaults.get(name, np.nan), values)
    for name in required_fields(cls):
        missing = np.isnan(fields[name]) & ~(dated & (name == "maturity"))
        wanted = "an expiry or a maturity" if name == "maturity" else name
        columns.bad.add(
            rows[missing], f"a {{}} needs {wanted}, and this has none.", kinds[missing], str
        )
    return fields
