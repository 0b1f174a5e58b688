"""Finds everything in a JSON document that could be a table.

Objects that are reached by the same path form one table. A position in a list is no part of a path,
and nor is a key that is itself data, such as an expiry or a strike.
"""

import collections
import dataclasses
import functools
import itertools
import math
import re
from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeGuard

from dtc_jax.chains.cells import dates, headers
from dtc_jax.chains.cells.headers import parse_header
from dtc_jax.chains.cells.numbers import parse_number
from dtc_jax.chains.cells.option_symbols import parse_symbol
from dtc_jax.chains.cells.option_types import CALL, TYPE_WORDS, type_named_in
from dtc_jax.chains.cells.text import is_blank, words
from dtc_jax.chains.limits import Budget

STRIKE_ROLES = set(headers.STRIKE_ROLES)
TERM_ROLES = STRIKE_ROLES | {"symbol", "expiry", "maturity", "type"}
QUOTE_ROLES = {*headers.QUOTE_ROLES, "type_only"}
_STATUSES = {"ok", "success"}
_CONTAINERS = {dict, list}
# Where a path has two keys of one kind, the outer one takes this name.
_OUTER = {"key.expiry": "key.date", "key.strike": "key.group"}

Record = dict[str, Any]


@functools.lru_cache(maxsize=4096)
def role_of(name: str) -> str:
    """The role of a field, by its dotted name or else by its last part. It is "" if unknown."""
    prefix, _, last = name.rpartition(".")
    meaning = parse_header(name) or ("underlying" not in prefix.lower() and parse_header(last))
    return meaning.role if meaning else ""


def names_contract(record: Mapping[Any, Any]) -> bool:
    """Whether the record has a strike or an option symbol among its own scalars."""
    return any(
        (role := role_of(str(key))) in STRIKE_ROLES
        or (role == "symbol" and parse_symbol(value).root)
        for key, value in record.items()
        if isinstance(value, str | int | float)
    )


def is_status(value: Any) -> bool:
    """Whether a scalar only says that a request succeeded. Its key, such as "s", could mislead."""
    return isinstance(value, str) and value.lower() in _STATUSES


@functools.lru_cache(maxsize=4096)
def data_in_key(key: str) -> tuple[str, str] | None:
    """The column and the cell for a key that is a symbol, a date, a number or a tenor."""
    if len(key) > 80 or not re.search(r"\d", key):
        return None
    if not math.isnan(number := parse_number(key, ".")):
        # Smaller numbers could be Excel's dates too, but in JSON they are strikes.
        is_date = number > 1e7 and dates.parse_timestamp(key, True).seconds > 0
        return "key.expiry" if is_date else "key.strike", key
    if parse_symbol(key).root:
        return "key.symbol", key
    # The days to expiry may follow the date, as in 2025-06-20:94.
    if dates.is_date(date := re.sub(r"^([^:]*\d{4}[^: T]*):\d+$", r"\1", key)):
        return "key.expiry", date
    return None if math.isnan(dates.parse_tenor(key)) else ("key.tenor", key)


def are_grid_labels(names: Iterable[Any]) -> bool:
    """Whether most of these headers are strikes, dates or tenors."""
    labels = [data_in_key(str(name)) is not None for name in names]
    return 2 * sum(labels) > len(labels)


@functools.lru_cache(maxsize=4096)
def _type_in_key(key: str) -> tuple[str, str]:
    """The option type that a key such as callExpDateMap names, if any, and the rest of the key."""
    found = len(key) < 80 and (TYPE_WORDS.get(key.casefold()) or type_named_in(key))
    if not found:
        return "", key
    rest = "".join(word for word in words(key) if word not in TYPE_WORDS)
    return "call" if found == CALL else "put", f"*{rest}"


class Scope(NamedTuple):
    """An object that encloses some records, and the data in the keys on the way to them."""

    outer: "Scope | None"
    holder: Record
    keys: dict[str, str]
    shared: Record | None = None  # scalars that stand for whole columns, beside parallel arrays

    def inside(self, holder: Record, keys: Mapping[str, str]) -> "Scope":
        if not keys:
            return Scope(self, holder, self.keys)
        outer = {_OUTER.get(k, k) if k in keys else k: cell for k, cell in self.keys.items()}
        return Scope(self, holder, {**outer, **keys})


@dataclasses.dataclass(eq=False)
class Table:
    """The objects at one path, each with its scope and its fields under their dotted names."""

    path: tuple[str, ...]
    objects: list[Record]
    scopes: list[Scope]
    records: list[Record]
    examples: Record  # a value of each field, which is null only if all are
    uneven: list[str]  # the arrays that were left out because their length differs

    @functools.cached_property
    def roles(self) -> set[str]:
        return roles_in(self.examples)


def roles_in(fields: Record) -> set[str]:
    """The roles of the fields. Only the symbol of an option counts as a symbol."""
    roles = set()
    for name, value in fields.items():
        role = role_of(name)
        if role in ("symbol", "root", "type_only", "") and parse_symbol(value).root:
            roles.add("symbol")
        elif role in QUOTE_ROLES and type(value) is str and value.isalpha() and not is_blank(value):
            continue  # an object of column titles has the keys of a quote, but words for values
        elif role != "symbol":
            roles.add(role)
    return roles - {""}


Found = list[tuple[Record, Scope]]


class Search:
    """Searches one document. `tables` lists what it found, each before the tables inside it."""

    def __init__(self, documents: list[Any], budget: Budget) -> None:
        self.budget = budget
        self.tables: list[Table] = []
        self._names: dict[tuple[str, str], str] = {}
        self._headers: dict[int, dict[int, list[Any]]] = {}
        self._cells = 0
        self._uneven: dict[tuple[str, ...], list[str]] = collections.defaultdict(list)
        root = Scope(None, {}, {})
        self._visit((), [(answer, root) for answer in objects_in(documents)], True)
        # Rows may come as one list of lists, or as one list on each line.
        rows = documents[0] if len(documents) == 1 else documents
        if _is_matrix(rows):
            self._add(("[]",), [(row, root) for row in self._named(rows[0], rows[1:])])

    def flatten(self, record: Record, prefix: str = "", skip: Container[int] = ()) -> Record:
        """The scalars of an object and of its sub-objects, but for those whose id is in `skip`."""
        if not prefix and _CONTAINERS.isdisjoint(map(type, record.values())):
            return record
        flat, names = {}, self._names
        for key, value in record.items():
            if type(value) is dict:
                if not (id(value) in skip or data_in_key(key) or _is_map(value)):
                    flat.update(self.flatten(value, self._name(prefix, key) + ".", skip))
            elif type(value) is not list:
                flat[names.get((prefix, key)) or self._name(prefix, key)] = value
        return flat

    def _name(self, prefix: str, key: str) -> str:
        """The dotted name. It is made once, so that all the records share it."""
        if (prefix, key) not in self._names:
            self.budget.check("characters in a field's name", len(prefix) + len(key))
            self.budget.spend("field names", 1)
            self._names[prefix, key] = prefix + key
        return self._names[prefix, key]

    def _add(self, path: tuple[str, ...], found: Found) -> Table:
        self.budget.check("rows", len(found))
        objects, scopes = [each for each, _ in found], [scope for _, scope in found]
        records = [self.flatten(each) for each in objects]
        examples: Record = {}
        filled: set[str] = set()
        for record in records:
            if not filled.issuperset(record):
                for name in record:
                    if name not in filled:
                        examples[self._name("", name)] = record[name]
                        if record[name] not in (None, ""):
                            filled.add(name)
        self.tables.append(Table(path, objects, scopes, records, examples, self._uneven[path]))
        return self.tables[-1]

    def _visit(self, path: tuple[str, ...], found: Found, are_records: bool) -> None:
        """Searches the objects at one path. They are records, or else sub-objects of records."""
        self.budget.spend("field names", 1)
        wrapper = None
        if are_records and found:
            table = self._add(path, found)
            roles = table.roles | roles_in(dict(found[0][1].keys))
            if wrapper := _wrapper_key(table):
                self.tables.pop()
            elif ("symbol" in roles and roles & QUOTE_ROLES) or (
                len(found) > 1 and roles >= {"strike", "bid", "ask"}
            ):
                return  # these are quotes, so their lists are order books, trades or deliverables
        inner: dict[tuple[str, bool], Found] = collections.defaultdict(list)

        def add(step: str, are_entries: bool, more: Found) -> None:
            inner[step, are_entries] += more
            self.budget.check("rows", len(inner[step, are_entries]))
            self.budget.check("field names", len(inner))

        for holder, scope in found:
            if _CONTAINERS.isdisjoint(map(type, holder.values())):
                continue
            for kind, rows in self._rows_in(holder, scope, path):
                if rows:
                    add(kind, True, rows)
            by_name = _is_map_by_name(holder)
            for key, value in holder.items():
                if type(value) in _CONTAINERS and (objects := list(objects_in([value]))):
                    step, keys, is_entry = _step(key, by_name)
                    within = scope.inside(holder, keys)
                    is_entry = is_entry or type(value) is list or key == wrapper
                    add(step, is_entry, [(each, within) for each in objects])
        for (step, are_entries), each in inner.items():
            self._visit((*path, step), each, are_entries)

    def _rows_in(
        self, holder: Record, scope: Scope, path: tuple[str, ...]
    ) -> Iterator[tuple[str, Found]]:
        """The records that an object holds in other forms than one object for each."""
        named = False
        for key, rows in holder.items():
            if _is_matrix(rows):
                step, keys, _ = _step(key, False)
                within = scope.inside(holder, keys)
                records = self._rows_of_matrix(rows, within)
                named = named or bool(records)
                yield f"{step}[]", [(record, within) for record in records]
        if not named:
            yield "[]", self._rows_of_arrays(holder, scope, (*path, "[]"))
            yield "{}", self._rows_of_maps(holder, scope)

    def _rows_of_matrix(self, rows: list[list[Any]], scope: Scope) -> list[Record]:
        """Rows that are lists, named by a list beside or above them, or by the first of them."""
        width, index = len(rows[0]), scope.holder.get("index")
        header = scope.holder.get("columns")
        if not (_is_array(header) and len(header) == width):
            header = self._headers_in(scope.holder).get(width)
        if _is_header(rows[0]) and not (header and _is_header(header)):
            return self._named(rows[0], rows[1:])
        outer = scope.outer
        while header is None and outer is not None:
            above = self._headers_in(outer.holder).get(width)
            header, outer = above if above and _is_header(above) else None, outer.outer
        if header is None:
            return []
        index = index if _is_array(index) and len(index) == len(rows) else []
        if index and (are_grid_labels(header) or any(type(i) is not int for i in index)):
            header = ["index", *header]
            rows = [[label, *row] for label, row in zip(index, rows, strict=True)]
        return self._named(header, rows)

    def _headers_in(self, holder: Record) -> dict[int, list[Any]]:
        """The lists of names in an object and in its sub-objects, by their length."""
        if id(holder) not in self._headers:
            parts = [holder, *(each for each in holder.values() if type(each) is dict)]
            lists = (
                [each.get("name") if type(each) is dict else each for each in value]
                for part in parts
                for key, value in part.items()
                if type(value) is list and value and type(value[0]) is not list and key != "index"
            )
            headers = (names for names in lists if all(type(name) is str for name in names))
            self._headers[id(holder)] = {len(h): h for h in sorted(headers, key=_is_header)}
        return self._headers[id(holder)]

    def _reserve(self, rows: int, columns: int) -> None:
        """Checks the limits before records are made from arrays or maps."""
        self.budget.check("field names", columns)
        self.budget.check("rows", rows)
        self.budget.spend("JSON objects and lists", rows)
        self._cells += rows * columns  # only the cells of the chosen tables are spent
        self.budget.check("cells", self._cells)

    def _named(self, header: list[Any], rows: list[list[Any]]) -> list[Record]:
        """The rows as records. A repeated name gets a number, as pandas gives it."""
        self._reserve(len(rows), len(header))
        if any(len(row) > len(header) for row in rows):
            return []
        seen: collections.Counter[str] = collections.Counter()
        names = []
        for name in ("" if name is None else str(name) for name in header):
            names.append(f"{name}.{seen[name]}" if seen[name] else name)
            seen[name] += 1
        return [dict(zip(names, row, strict=False)) for row in rows]

    def _arrays(self, holder: Record, prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
        for key, value in holder.items():
            if _is_array(value) and not (prefix and data_in_key(key)):
                yield self._name(prefix, key), value
            elif type(value) is dict and not (data_in_key(key) or _is_map(value)):
                yield from self._arrays(value, self._name(prefix, key) + ".")

    def _rows_of_arrays(self, holder: Record, scope: Scope, path: tuple[str, ...]) -> Found:
        """The rows of parallel arrays. Their length is the one that most known columns have."""
        if not any(map(_is_array, holder.values())):
            return []
        arrays = dict(self._arrays(holder))
        votes: collections.Counter[int] = collections.Counter()
        for name, array in arrays.items():
            votes[len(array)] += 100 if role_of(name) in QUOTE_ROLES else 1
        length = max(votes, key=lambda n: (n > 1, votes[n], n))
        self._uneven[path] += [name for name, x in arrays.items() if len(x) not in (1, length)]
        # One price beside the arrays is the underlying's, so it is inherited and is not a column.
        shared = {
            key: value
            for key, value in holder.items()
            if type(value) not in _CONTAINERS and role_of(key) not in QUOTE_ROLES
        } | {name: array[0] for name, array in arrays.items() if len(array) == 1 < length}
        columns = {name: array for name, array in arrays.items() if len(array) == length}
        within = Scope(scope, holder, scope.keys, shared)
        self._reserve(length, len(columns))
        rows = zip(*columns.values(), strict=True)
        return [(dict(zip(columns, row, strict=True)), within) for row in rows]

    def _rows_of_maps(self, holder: Record, scope: Scope) -> Found:
        """The rows of columns that map a row's label to its cell, as pandas writes by default."""
        columns = {key: value for key, value in holder.items() if _is_column(value)}
        labels = dict.fromkeys(itertools.chain.from_iterable(columns.values()))
        self._reserve(len(labels), len(columns))
        is_grid, within = are_grid_labels(columns), scope.inside(holder, {})
        if is_grid and "key.type" in scope.keys:  # a grid of calls holds prices, not volatilities
            return []
        rows = []
        for label in labels:
            row = {name: column.get(label) for name, column in columns.items()}
            if is_grid:
                rows.append(({"index": label} | row, within))
            else:
                rows.append((row, scope.inside(holder, _step(label, True)[1])))
        return rows


def objects_in(items: list[Any]) -> Iterator[Record]:
    """The objects in a list, and in the lists inside it."""
    for item in items:
        if type(item) is dict:
            yield item
        elif type(item) is list and not _CONTAINERS.isdisjoint(map(type, item)):
            yield from objects_in(item)


def _step(key: str, by_name: bool) -> tuple[str, dict[str, str], bool]:
    """What a key adds to the path, the data in it, and whether it leads to an entry of a map."""
    option_type, step = _type_in_key(key)
    keys = {"key.type": option_type} if option_type else {}
    if data := data_in_key(key):
        return "*", keys | {data[0]: data[1]}, True
    return ("*", keys | {"key.name": key}, True) if by_name else (step, keys, False)


def _wrapper_key(table: Table) -> str | None:
    """The key of the one sub-object that holds all of each object's contract and quotes, if any."""
    wanted = STRIKE_ROLES | QUOTE_ROLES | {"symbol"}
    fields = {name: x for name, x in table.examples.items() if roles_in({name: x}) & wanted}
    keys, roles = {name.partition(".")[0] for name in fields}, roles_in(fields)
    if len(keys) != 1 or not (roles & QUOTE_ROLES and roles - QUOTE_ROLES):
        return None
    key = keys.pop()
    is_object = any(type(each.get(key)) is dict for each in table.objects)
    return key if is_object and not _type_in_key(key)[0] else None


def _is_array(value: Any) -> TypeGuard[list[Any]]:
    return type(value) is list and bool(value) and _CONTAINERS.isdisjoint(map(type, value))


def _is_matrix(value: Any) -> bool:
    return (
        type(value) is list
        and bool(value)
        and type(value[0]) is list
        and bool(value[0])
        and type(value[0][0]) not in _CONTAINERS
        and all(type(row) is list for row in value)
    )


def _is_header(row: list[Any]) -> bool:
    return any(type(cell) is str and role_of(cell) for cell in row[:500])


def _is_column(value: Any) -> bool:
    """Whether this is a map from labels, such as row numbers or strikes, to scalars."""
    return (
        type(value) is dict
        and _has_data_keys(value)
        and _CONTAINERS.isdisjoint(map(type, value.values()))
    )


def _has_data_keys(value: Record) -> bool:
    return bool(value and data_in_key(next(iter(value))) and data_in_key(next(reversed(value))))


def _is_map(value: Record) -> bool:
    """Whether an object's keys are data, and not the names of fields."""
    return _has_data_keys(value) or _is_map_by_name(value)


def _is_map_by_name(value: Record) -> bool:
    """Whether an object holds like records under keys of no known form, such as identifiers."""
    if len(value) < 2:
        return False
    first, last = value[key := next(iter(value))], value[next(reversed(value))]
    return (
        type(first) is dict
        and type(last) is dict
        and 2 * len(first.keys() & last.keys()) > min(len(first), len(last))
        and not role_of(key)
        and (names_contract(first) or bool(re.search(r"\d{3}", key)))
        and all(type(each) is dict for each in value.values())
    )
