"""Which columns, or which rows, are calls and which are puts."""

from typing import Any, TypeAlias

import numpy as np

from dtc_jax.chains.cells.headers import CALL, PUT, side_named, side_of, words
from dtc_jax.chains.cells.symbols import symbol
from dtc_jax.chains.parsing.table import QUOTES, Table
from dtc_jax.chains.parsing.titles import by_caption

Columns: TypeAlias = dict[str, int]


def split_columns(table: Table) -> dict[int, Columns]:
    """The columns for calls and for puts where they stand side by side, else all under side 0."""
    by_role: dict[str, list[int]] = {}
    for i, meaning in sorted(table.meanings.items(), key=lambda item: item[1].rank):
        by_role.setdefault(meaning.role, []).append(i)
    twins = {
        role: found[:2]
        for role, found in by_role.items()
        if len(found) > 1 and table.meanings[found[0]] == table.meanings[found[1]]
    }
    named = {found.side for found in table.meanings.values() if found.role in QUOTES} - {0}
    listed = [_listed(table, by_role[role][0]) for role in ("type", "symbol") if role in by_role]
    one_a_row = {CALL, PUT} in listed or len(by_role.get("type", [])) == 1
    if not named and (one_a_row or not twins.keys() & set(QUOTES)):
        return {0: {role: found[0] for role, found in by_role.items()}}
    first = _first_side(table, by_role, twins)
    blocks: dict[int, Columns] = {side: {} for side in sorted(named or (CALL, PUT), reverse=True)}
    for side, columns in blocks.items():
        for role, found in by_role.items():
            own = [i for i in found if table.meanings[i].side == side]
            shared = [i for i in found if not table.meanings[i].side]
            if role in twins and shared:
                shared = [twins[role][side != first]]
            elif role in QUOTES:
                shared = []
            elif role == "symbol":
                shared = shared or found  # either side's symbol has the expiry and the strike
            if own or shared:
                columns[role] = (own or shared)[0]
    return blocks


def _listed(table: Table, i: int) -> set[int]:
    cells = table.distinct(i)
    if table.meanings[i].role == "type":
        return set(map(side_of, cells)) - {0}
    return {symbol(cell).side for cell in cells} - {0}


def _first_side(table: Table, by_role: dict[str, list[int]], twins: dict[str, list[int]]) -> int:
    """The side on the left, by its symbols, its prices or the titles; calls by custom."""
    for role in ("type", "symbol"):
        if role in twins and len(listed := _listed(table, twins[role][0])) == 1:
            return listed.pop()
    role = next((role for role in ("ask", "mid", "last") if role in twins), "")
    if role and "strike" in by_role:
        strike, left, right = map(table.numbers, (by_role["strike"][0], *twins[role]))
        live = (strike > 0) & (left > 0) & (right > 0)
        if live.sum() > 2:  # C − P falls with the strike
            trend = (strike[live] - strike[live].mean()) @ np.sign(left - right)[live]
            if abs(trend) > 0.5 * np.abs(strike[live] - strike[live].mean()).sum():
                return CALL if trend < 0 else PUT
    marks = [side_named(str(cell)) for row in (*table.titles[-1:], table.header) for cell in row]
    marks = [mark for mark in marks if mark]
    return marks[0] if len(set(marks)) == 2 else CALL


def row_sides(table: Table, columns: Columns, in_symbol: Any) -> Any:
    """The side of each row in a table of one option a row, or 0 where nothing says."""
    if "type" in columns:
        i = columns["type"]
        zero = (
            PUT if all(str(c).strip() in ("0", "1", "0.0", "1.0") for c in table.distinct(i)) else 0
        )
        if zero and "".join(words(str(table.header[i]))) != "iscall":
            raise ValueError("The option types are 0 and 1. Write them as C and P.")
        listed = np.array(table.each(i, lambda cell: side_of(cell) or zero))
        return np.where(listed != 0, listed, in_symbol)
    if "symbol" in columns:
        return in_symbol
    if table.settings.option_type:
        return side_of(table.settings.option_type)
    named = side_named(table.sheet.tab) or side_named(table.sheet.name)
    return by_caption(table, side_named, named).astype(int)
