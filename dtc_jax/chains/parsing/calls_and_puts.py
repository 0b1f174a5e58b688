"""Works out which columns, or which rows, of a table hold calls and which hold puts."""

from typing import Any, TypeAlias

import numpy as np

from dtc_jax.chains.cells.option_symbols import parse_symbol
from dtc_jax.chains.cells.option_types import CALL, PUT, parse_option_type, type_named_in
from dtc_jax.chains.cells.text import words
from dtc_jax.chains.parsing.quote_table import QUOTE_ROLES, QuoteTable
from dtc_jax.chains.parsing.titles import read_captions

#: The index of the column for each role.
Columns: TypeAlias = dict[str, int]


def split_columns(table: QuoteTable) -> dict[int, Columns]:
    """The columns for `CALL` and for `PUT`, if the table has them side by side.

    A table with one option a row has one set of columns, under the key 0.
    """
    by_role: dict[str, list[int]] = {}
    for i, meaning in sorted(table.meanings.items(), key=lambda item: item[1].rank):
        by_role.setdefault(meaning.role, []).append(i)
    # Roles whose header appears twice, as in "Bid, Ask, Strike, Bid, Ask".
    repeated = {
        role: indices[:2]
        for role, indices in by_role.items()
        if len(indices) > 1 and table.meanings[indices[0]] == table.meanings[indices[1]]
    }
    in_headers = {m.option_type for m in table.meanings.values() if m.role in QUOTE_ROLES} - {0}
    in_cells = [_types_in(table, by_role[r][0]) for r in ("type", "symbol") if r in by_role]
    one_option_a_row = {CALL, PUT} in in_cells or len(by_role.get("type", [])) == 1
    if not in_headers and (one_option_a_row or not repeated.keys() & set(QUOTE_ROLES)):
        return {0: {role: indices[0] for role, indices in by_role.items()}}
    left_type = _type_on_the_left(table, by_role, repeated)
    by_type: dict[int, Columns] = {t: {} for t in sorted(in_headers or (CALL, PUT), reverse=True)}
    for option_type, columns in by_type.items():
        for role, indices in by_role.items():
            own = [i for i in indices if table.meanings[i].option_type == option_type]
            shared = [i for i in indices if not table.meanings[i].option_type]
            if role in repeated and shared:
                shared = [repeated[role][option_type != left_type]]
            elif role in QUOTE_ROLES:
                shared = []
            elif role == "symbol":
                shared = shared or indices  # the other type's symbol has the same expiry and strike
            if own or shared:
                columns[role] = (own or shared)[0]
    return by_type


def _types_in(table: QuoteTable, i: int) -> set[int]:
    """The option types that occur in a column of types or of symbols."""
    cells = table.distinct(i)
    if table.meanings[i].role == "type":
        return set(map(parse_option_type, cells)) - {0}
    return {parse_symbol(cell).option_type for cell in cells} - {0}


def _type_on_the_left(
    table: QuoteTable, by_role: dict[str, list[int]], repeated: dict[str, list[int]]
) -> int:
    """The type of the left-hand options, from their symbols, prices or titles, or else `CALL`."""
    for role in ("type", "symbol"):
        if role in repeated and len(types := _types_in(table, repeated[role][0])) == 1:
            return types.pop()
    role = next((role for role in ("ask", "mid", "last") if role in repeated), "")
    if role and "strike" in by_role:
        strike, left, right = map(table.numbers, (by_role["strike"][0], *repeated[role]))
        quoted = (strike > 0) & (left > 0) & (right > 0)
        if quoted.sum() > 2:  # C − P falls with the strike
            centred = strike[quoted] - strike[quoted].mean()
            trend = centred @ np.sign(left - right)[quoted]
            if abs(trend) > 0.5 * np.abs(centred).sum():
                return CALL if trend < 0 else PUT
    named = [type_named_in(str(cell)) for row in (*table.titles[-1:], table.header) for cell in row]
    named = [option_type for option_type in named if option_type]
    return named[0] if len(set(named)) == 2 else CALL


def row_types(table: QuoteTable, columns: Columns, from_symbols: Any) -> Any:
    """The option type of each row in a table with one option a row, or 0 where it is not given."""
    if "type" in columns:
        i = columns["type"]
        binary = all(str(cell).strip() in ("0", "1", "0.0", "1.0") for cell in table.distinct(i))
        if binary and "".join(words(str(table.header[i]))) != "iscall":
            raise ValueError("The option types are 0 and 1. Write them as C and P.")
        default = PUT if binary else 0
        types = np.array(table.parse(i, lambda cell: parse_option_type(cell) or default))
        return np.where(types != 0, types, from_symbols)
    if "symbol" in columns:
        return from_symbols
    if table.settings.option_type:
        return parse_option_type(table.settings.option_type)
    from_name = type_named_in(table.sheet.tab) or type_named_in(table.sheet.name)
    return read_captions(table, type_named_in, from_name).astype(int)
