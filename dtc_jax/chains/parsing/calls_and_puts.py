"""Splits a table into its blocks of columns, and works out which quotes are calls and puts."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dtc_jax.chains.cells.headers import QUOTE_ROLES
from dtc_jax.chains.cells.option_symbols import parse_symbol
from dtc_jax.chains.cells.option_types import CALL, PUT, parse_option_type, type_named_in
from dtc_jax.chains.cells.text import squeezed
from dtc_jax.chains.log import Log
from dtc_jax.chains.parsing.quote_table import QuoteTable
from dtc_jax.chains.parsing.titles import Captions

#: The index of the column for each role.
Columns: TypeAlias = dict[str, int]


class Block(NamedTuple):
    """The columns that describe one option in each row."""

    columns: Columns
    option_type: int = 0  # 0 if it varies from row to row
    position: int = 0  # from the left


def split_columns(table: QuoteTable) -> list[Block]:
    """The blocks that stand side by side, such as calls and puts, or two expiries."""
    by_role: dict[str, list[int]] = {}
    # Where each row has its own type, a column headed C or P is a close, a price or a condition.
    typed = [i for i, meaning in table.meanings.items() if meaning.role in ("type", "symbol")]
    mixed = {CALL, PUT} in [_types_in(table, i) for i in typed]
    for i, meaning in sorted(table.meanings.items(), key=lambda item: item[1].rank):
        if not (mixed and meaning.role == "mid" and squeezed(table.header[i]) in ("c", "p")):
            by_role.setdefault(meaning.role, []).append(i)
    # The copies of each role's best header: two of "Bid" in "Bid, Ask, Strike, Bid, Ask".
    copies = {
        role: [i for i in indices if table.meanings[i] == table.meanings[indices[0]]]
        for role, indices in by_role.items()
    }
    quoted = [i for role in QUOTE_ROLES for i in by_role.get(role, [])]
    if types := {table.meanings[i].option_type for i in quoted} - {0}:
        return [Block(_columns_for(t, table, by_role, copies), t) for t in sorted(types)[::-1]]
    counts = [len(copies[role]) for role in QUOTE_ROLES if len(copies.get(role, [])) > 1]
    if not counts or mixed or len(by_role.get("type", [])) == 1:
        return [Block({role: indices[0] for role, indices in by_role.items()})]
    count = min(counts)
    blocks = [
        {
            role: indices[j if len(indices) > count else j * len(indices) // count]
            for role, indices in copies.items()
            if len(indices) >= count or role not in QUOTE_ROLES
        }
        for j in range(count)
    ]
    found = [Block(blocks[j], t, j) for j, t in enumerate(_block_types(table, blocks))]
    return sorted(found, key=lambda block: -block.option_type)


def _columns_for(
    option_type: int, table: QuoteTable, by_role: dict[str, list[int]], copies: dict[str, list[int]]
) -> Columns:
    """The columns of one type, where headers such as "Call bid" name the types."""
    first = min(i for i, m in table.meanings.items() if m.role in QUOTE_ROLES and m.option_type)
    on_the_right = table.meanings[first].option_type != option_type
    columns = {}
    for role, indices in by_role.items():
        own = [i for i in indices if table.meanings[i].option_type == option_type]
        shared = [i for i in indices if not table.meanings[i].option_type]
        if len(copies[role]) > 1 and shared:
            shared = [copies[role][on_the_right]]
        elif role in QUOTE_ROLES:
            shared = []
        elif role in ("symbol", "expiry", "strike", "underlying", "underlying_price"):
            shared = shared or indices  # the other type has the same terms
        if own or shared:
            columns[role] = (own or shared)[0]
    return columns


def _types_in(table: QuoteTable, i: int) -> set[int]:
    """The option types that occur in a column of types or of symbols."""
    cells = table.distinct(i)
    if table.meanings[i].role == "type":
        return set(map(parse_option_type, cells)) - {0}
    return {parse_symbol(cell).option_type for cell in cells} - {0}


def _block_types(table: QuoteTable, blocks: list[Columns]) -> list[int]:
    """The type of each block, from its own cells, its prices or the titles."""
    for role in ("type", "symbol"):
        own = {block.get(role) for block in blocks} - {None}
        if len(own) == len(blocks):
            types = [_types_in(table, block[role]) for block in blocks]
            if all(len(each) == 1 for each in types):
                return [each.pop() for each in types]
    role = next((role for role in ("ask", "mid", "last") if role in blocks[0]), "")
    slopes = [0] * len(blocks)
    if role and "strike" in blocks[0]:
        strikes, prices = ([table.numbers(b[name]) for b in blocks] for name in ("strike", role))
        slopes = list(map(_type_from_slope, strikes, prices))
        quoted = (strikes[0] > 0) & (prices[0] > 0) & (prices[1] > 0)
        if len(blocks) == 2 and quoted.sum() > 2 and not 0 != slopes[0] == slopes[1]:
            centred = strikes[0][quoted] - strikes[0][quoted].mean()
            trend = centred @ np.sign(prices[0] - prices[1])[quoted]  # C − P falls with the strike
            if abs(trend) > 0.5 * np.abs(centred).sum():
                return [CALL, PUT] if trend < 0 else [PUT, CALL]
    for rows in ([*table.titles[-1:], table.header], table.titles[-2:-1]):
        named = [t for row in rows for cell in row if (t := type_named_in(str(cell)))]
        if len(named) == len(blocks):
            return named
    if all(slopes):
        return slopes
    return [CALL, PUT] if len(blocks) == 2 else slopes


def _type_from_slope(strike: Any, price: Any) -> int:
    """`CALL` if prices fall with the strike from row to row, `PUT` if they rise, and else 0."""
    quoted = (strike > 0) & (price > 0)
    steps = np.sign(np.diff(strike[quoted]) * np.diff(price[quoted]))
    return int(-np.sign(steps.sum())) if abs(steps.sum()) > max(0.6 * len(steps), 1) else 0


def row_types(table: QuoteTable, columns: Columns, terms: dict[str, Any], log: Log) -> Any:
    """The option type of each row, or 0 where it is not given. `terms` has those of the symbols."""
    from_symbols = terms["option_type"]
    if "type" in columns:
        i = columns["type"]
        binary = all(str(cell).strip() in ("0", "1", "0.0", "1.0") for cell in table.distinct(i))
        if binary and squeezed(table.header[i]) != "iscall":
            raise ValueError("The option types are 0 and 1. Write them as C and P.")
        default = PUT if binary else 0
        types = np.array(table.parse(i, lambda cell: parse_option_type(cell) or default))
        if np.mean((types * from_symbols < 0) & (terms["root"] != "")) > 0.25:
            log.warn("Many option types disagree with their symbols, so the symbols are used.")
            types = np.where(from_symbols != 0, from_symbols, types)
        return np.where(types != 0, types, from_symbols)
    if "symbol" in columns:
        return from_symbols
    if table.settings.option_type:
        return parse_option_type(table.settings.option_type)
    from_name = type_named_in(table.sheet.tab) or type_named_in(table.sheet.name)
    in_captions = Captions(table, 1).read(lambda text: type_named_in(text) or math.nan)[0]
    return np.nan_to_num(in_captions, nan=from_name).astype(int)
