"""Chooses the quotes among the tables of a JSON document, and writes them out as a sheet.

| A column named | Holds |
|---|---|
| bid, details.strike | A record's own field, or a field of one of its sub-objects |
| parent.symbol, parent.underlying.last | A scalar of the nearest enclosing object that has it |
| key.expiry, key.strike, key.type, key.symbol | A key on the way to the record |

Rarer keys are key.tenor, key.name (an identifier), and key.date and key.group, which are the outer
of two dates and of two numbers.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

from dtc_jax.chains.cells.text import words
from dtc_jax.chains.limits import Budget
from dtc_jax.chains.sources.json_tables import (
    QUOTE_ROLES,
    STRIKE_ROLES,
    TERM_ROLES,
    Record,
    Scope,
    Search,
    Table,
    are_grid_labels,
    is_status,
    names_contract,
    objects_in,
    role_of,
    roles_in,
)
from dtc_jax.chains.sources.sheet import Sheet
from dtc_jax.core.messages import quote

_CONTRACT_ROLES = STRIKE_ROLES | {"symbol"}
_IDENTITY_ROLES = TERM_ROLES | {"underlying", "root", "date", "time"}
# The words in the keys under which a server explains why it sent no data.
_ERROR_WORDS = {"error", "errors", "errmsg", "fault", "faultstring", "message", "msg", "detail"}
_ERROR_WORDS |= {"information", "note", "reason"}
_LONGEST_INHERITED = 200  # longer text is a notice, which need not be repeated in every row


class NoTableError(ValueError):
    """The JSON is valid, but holds no table."""


def read_document(name: str, documents: list[Any], tab: str | None, budget: Budget) -> list[Sheet]:
    """The quotes in parsed JSON, or else its largest table.

    Quotes under several unrelated keys give a sheet for each, and `tab` selects one of those.
    """
    # A saved fit holds the quotes that it was fitted to, and is often kept in their folder.
    if any(type(each) is dict and each.get("format") == "dtc-jax" for each in documents[:1]):
        raise NoTableError("It holds a saved model or fit. Open it with `dtc.load`.")
    documents = [_without_schema(document) for document in documents]
    search = Search(documents, budget)
    tables = [table for table in search.tables if table.examples]
    contracts: dict[int, bool] = {}

    def has_contract(scope: Scope | None) -> bool:
        if scope is not None and id(scope.holder) not in contracts:
            contracts[id(scope.holder)] = names_contract(search.flatten(scope.holder))
        return scope is not None and (contracts[id(scope.holder)] or has_contract(scope.outer))

    ranks = {table: _rank(table, has_contract(table.scopes[0])) for table in tables}
    quotes = [table for table in tables if ranks[table]]
    if quotes:
        best = max(ranks.values())
        chosen = _innermost([table for table in quotes if ranks[table] == best])
    else:
        largest = max(tables, key=_size).examples.keys() if tables else None
        chosen = _innermost([table for table in tables if table.examples.keys() == largest])
    is_data = bool(quotes) or any(map(_is_more_than_a_message, chosen))
    used = {id(scope.holder) for table in quotes or chosen for scope in _scopes(table)}
    used |= {id(each) for table in chosen for each in table.objects}
    _check_answers(documents, used if is_data else set())
    if not chosen:
        raise NoTableError("The JSON holds no quotes. Check the request, and download it again.")
    if len(chosen) > 1 and tab is not None:
        titles = [_title(table) for table in chosen]
        if tab not in titles:
            raise ValueError(f"`sheet` is {quote(tab)}, but the JSON has {quote(titles, 300)}.")
        chosen = [chosen[titles.index(tab)]]
    budget.spend("files", len(chosen) - 1)
    sheets = []
    for table in sorted(chosen, key=lambda table: -len(table.records)):
        # Without such a column, the table would be read with other quotes or other parameters.
        if uneven := [key for key in table.uneven if not quotes or role_of(key) in QUOTE_ROLES]:
            raise NoTableError(
                f"The columns must be arrays of one length, but {quote(uneven[0])} differs."
            )
        title = _title(table) if len(chosen) > 1 else ""
        sheets.append(Sheet(name, _rows(table, search, used, budget), tab=title))
    return _without_copies(sheets) if quotes and len(sheets) > 1 else sheets


def _without_schema(document: Any) -> Any:
    """The records of a document in the Table Schema format, without a column of row numbers."""
    schema = document.get("schema") if type(document) is dict else None
    if type(schema) is not dict or "fields" not in schema or type(document.get("data")) is not list:
        return document
    for record in objects_in(document["data"]):
        if type(record.get("index")) is int and not are_grid_labels(record):
            del record["index"]
    return {key: value for key, value in document.items() if key != "schema"}


def _rank(table: Table, inherits_contract: bool) -> int:
    """0 for a table that does not hold quotes, 2 for one with bids and asks, and otherwise 1."""
    scope = table.scopes[0]
    own = table.roles | roles_in(scope.keys | (scope.shared or {}))
    two_sided = table.roles >= {"bid", "ask"}
    if not table.roles & QUOTE_ROLES:
        return 0
    # Under a contract, a list with only prices is an order book or a history of trades.
    if not own & _CONTRACT_ROLES:
        adds_to_contract = two_sided or bool(table.roles & TERM_ROLES)
        if not (adds_to_contract and inherits_contract):
            return 0
    return 1 + two_sided


def _innermost(tables: list[Table]) -> list[Table]:
    """The tables that do not enclose another."""
    outer = {table.path[:end] for table in tables for end in range(len(table.path))}
    return [table for table in tables if table.path not in outer]


def _size(table: Table) -> tuple[bool, int]:
    """How much a table holds. A single object, which may be only a wrapper, comes last."""
    has_rows = len(table.records) > 1 or bool(table.path)
    return has_rows, sum(map(len, table.records))


def _title(table: Table) -> str:
    steps = (step.strip("*[]{}") for step in table.path)
    return ".".join(filter(None, steps))[:200] or "top level"


def _scopes(table: Table) -> Iterator[Scope]:
    """Each scope that encloses a record of the table, once."""
    seen = set()
    for innermost in table.scopes:
        scope: Scope | None = innermost
        while scope is not None and id(scope) not in seen:
            seen.add(id(scope))
            yield scope
            scope = scope.outer


def _is_more_than_a_message(table: Table) -> bool:
    return len(table.records) > 1 and not any(map(names_error, table.path))


@functools.lru_cache(maxsize=4096)
def names_error(key: str) -> bool:
    """Whether a server might explain under this key why it sent no data."""
    return not _ERROR_WORDS.isdisjoint(words(key[:80]))


def _check_answers(documents: list[Any], used: set[int]) -> None:
    """Raises an error if an answer that gave no record holds a server's message instead."""
    for number, answer in enumerate(answers := list(objects_in(documents)), 1):
        if id(answer) not in used and (texts := list(itertools.islice(_messages(answer), 3))):
            which = f"Answer {number} of the JSON" if len(answers) > 1 else "The JSON"
            raise NoTableError(
                f"{which} holds no quotes, but a message from the server: "
                f"{quote('; '.join(texts), 300)}. Check the request, and download it again."
            )


def _messages(node: Any, is_error: bool = False) -> Iterator[str]:
    if type(node) is dict:
        for key, value in node.items():
            if type(value) in (dict, list, str):
                yield from _messages(value, is_error or names_error(key))
    elif type(node) is list:
        for item in node[:3]:
            yield from _messages(item, is_error)
    elif is_error and type(node) is str and node.strip() and not is_status(node):
        yield node


def _rows(table: Table, search: Search, used: set[int], budget: Budget) -> list[list[Any]]:
    """The header and the rows. `used` has the ids of the objects that hold tables of quotes."""
    budget.spend("rows", len(table.records))
    own = list(table.examples)
    inherited: dict[int, Record] = {}
    names: dict[str, None] = {}
    for scope in _scopes(table):
        if id(scope.holder) not in inherited:
            shared = scope.shared or {}
            fields = search.flatten(scope.holder, "parent.", used)
            fields = {name: x for name, x in fields.items() if name[7:] not in shared} | shared
            inherited[id(scope.holder)] = {k: x for k, x in fields.items() if _is_inherited(x)}
            names |= dict.fromkeys(inherited[id(scope.holder)])
        names |= dict.fromkeys(scope.keys)
    if "key.strike" in names and _has_row_numbers(table):
        del names["key.strike"]
    # Every column of a grid but the first must be a strike or a maturity.
    added = [] if are_grid_labels(own) else [name for name in names if name not in table.examples]
    budget.spend("cells", len(table.records) * (len(own) + len(added)))

    @functools.lru_cache(maxsize=128)
    def context(key: int) -> Record:
        scope = scopes[key]
        outer = {} if scope.outer is None else context(id(scope.outer))
        return outer | inherited[id(scope.holder)]

    scopes = {id(scope): scope for scope in _scopes(table)}
    rows, last, tail = [own + added], None, []
    for record, scope in zip(table.records, table.scopes, strict=True):
        if added and scope is not last:
            fields = context(id(scope)) | scope.keys
            last, tail = scope, [fields.get(name, "") for name in added]
        rows.append(["" if cell is None else cell for cell in map(record.get, own)] + tail)
    return rows


def _is_inherited(value: Any) -> bool:
    if type(value) is str:
        return 0 < len(value) <= _LONGEST_INHERITED and not is_status(value)
    return value is not None


def _has_row_numbers(table: Table) -> bool:
    """Whether the numbers in the keys count rows or identify records, and so are not strikes."""
    keys = {scope.keys.get("key.strike", "1") for scope in table.scopes}
    is_quoted = bool(table.roles & QUOTE_ROLES)
    return all(map(str.isdigit, keys)) and (
        "0" in keys or bool(table.roles & _CONTRACT_ROLES) or not is_quoted
    )


def _without_copies(sheets: list[Sheet]) -> list[Sheet]:
    """The sheets, less those that repeat part of a larger one. Rival quotes raise an error."""
    seen: dict[frozenset[Any], tuple[str, frozenset[Any]]] = {}
    common = set.intersection(*(set(sheet.rows[0]) for sheet in sheets))
    kept = []
    for sheet in sheets:
        header, *rows = sheet.rows
        roles = {
            i: role_of(name)
            for i, name in enumerate(header)
            if name in common or not name.startswith("parent.")
        }
        terms = [i for i, role in roles.items() if role in _IDENTITY_ROLES]
        prices = [i for i, role in roles.items() if role in QUOTE_ROLES]
        is_new = False
        for row in rows:
            contract, cells = (
                frozenset((header[i], str(row[i])) for i in columns if row[i] != "")
                for columns in (terms, prices)
            )
            title, first = seen.setdefault(contract, (sheet.tab, cells))
            if title != sheet.tab and first != cells:
                raise ValueError(
                    f"The JSON quotes the same options under {quote(title)} and "
                    f"{quote(sheet.tab)}. Choose one, as in `sheet={quote(title, 210)}`."
                )
            is_new = is_new or title == sheet.tab
        if is_new:
            kept.append(sheet)
    return kept
