"""Finds each position's kind of contract, from its name or from a broker's option symbol."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from dtc_jax.array_types import Flags, Floats
from dtc_jax.books.columns import Columns
from dtc_jax.books.headers import CLASSES
from dtc_jax.chains.cells import dates
from dtc_jax.chains.cells.option_symbols import OptionSymbol, parse_symbol, ticker_of
from dtc_jax.chains.cells.option_types import CALL, PUT, TYPE_WORDS
from dtc_jax.chains.cells.text import clean, words
from dtc_jax.core.names import choose_name, match_name

_KINDS = {CALL: "call", PUT: "put", 0: ""}
# What an option's name may hold beside its ticker, date, strike and type. 100 is the multiplier.
_FILLERS = {"OPT", "OPTION", "US", "INDEX", "EQUITY", "AM", "PM", "100"}
# A broker's `type` may be that of the account or of the security.
_OTHER_TYPES = {"cash", "margin", "option", "options", "opt", "equity", "index", "european"}


class Listings(NamedTuple):
    """For each position, its contract's name and its underlying's ticker, or "".

    Where `is_symbol`, `strike` and `expiry` (in seconds since 1970, or NaN) are the symbol's.
    """

    kind: np.ndarray
    ticker: np.ndarray
    is_symbol: Flags
    strike: Floats
    expiry: Floats


def read_listings(columns: Columns) -> Listings:
    """Reads the columns of contracts, types, symbols and underlyings."""
    contract, symbol = columns.text("contract"), columns.text("symbol")
    kind = np.array(columns.map("contract", _kind_named), object)
    # Some brokers list their symbols under "contract".
    text = np.where((symbol == "") & (kind == ""), contract, symbol)
    order = columns.date_order(text)
    parsed = {cell: _option(cell, order) for cell in set(text)}
    options = [parsed[cell] for cell in text]
    by_symbol = np.array([_KINDS[option.option_type] for option in options], object)
    is_symbol = by_symbol != ""

    misnamed = (contract != "") & (kind == "") & ((text != contract) | ~is_symbol)
    for name in set(contract[misnamed]):
        columns.bad.add(np.flatnonzero(misnamed & (contract == name)), _no_such_contract(name))
    # Without a contract's name, anything but a ticker may describe what is no plain option.
    plain = {x for x in parsed if _word(x) != "" and not match_name(x, CLASSES)}
    is_ticker = np.array([x in plain for x in text])
    by_type = [_types(columns, name) for name in ("type", "right")]
    typed = (by_type[0] != "") | (by_type[1] != "")
    unread = np.flatnonzero((kind == "") & (text != "") & ~is_symbol & ~(is_ticker & typed))
    columns.bad.add(unread, "{} is not an option symbol such as SPXW260918C06600000.", text[unread])
    for other in (by_symbol, *by_type):
        # A symbol does not say how its option is exercised.
        differs = (kind != "") & (other != "") & (kind != other) & (kind != "american-" + other)
        columns.bad.add(np.flatnonzero(differs), "its contract, type and symbol do not agree.")
        kind = np.where(kind == "", other, kind)
    columns.bad.add(np.flatnonzero(kind == ""), "it names no contract and no option symbol.")

    # Beside a contract's name, a symbol may be no more than the underlying's ticker.
    roots = [
        option.root or _word(x) or _word(y)
        for option, x, y in zip(options, symbol, columns.text("underlying"), strict=True)
    ]
    tickers = {root: ticker_of(root) for root in set(roots)}
    strike, expiry = np.array([(option.strike, option.expiry) for option in options]).T
    return Listings(kind, np.array([tickers[x] for x in roots], object), is_symbol, strike, expiry)


def _types(columns: Columns, name: str) -> np.ndarray:
    """The contract that each cell of a column of types names, or "" for a harmless word."""
    kinds, text = np.array(columns.map(name, _kind_named), object), columns.text(name)
    harmless = np.array(columns.map(name, lambda cell: set(words(str(cell))) <= _OTHER_TYPES))
    unknown = np.flatnonzero((kinds == "") & (text != "") & ~harmless)
    cause = "its type, {}, names no contract. Rename the column if it means something else."
    columns.bad.add(unknown, cause, text[unknown])
    return kinds


def _kind_named(cell: Any) -> str:
    text = clean(str(cell))
    return match_name(text[:100], CLASSES) or _KINDS[TYPE_WORDS.get(text.casefold(), 0)]


def _no_such_contract(name: str) -> str:
    try:
        return choose_name(name, CLASSES, "there is no contract called")
    except ValueError as error:
        return str(error).partition("\n")[0] + " 'dtc-jax models' lists them."


def _word(text: str) -> str:
    """The text if it could be a ticker."""
    return (
        text if re.fullmatch(r"[$^.]?[A-Za-z][\w.:/]{0,9}(?: US)?(?: Index| Equity)?", text) else ""
    )


def _option(text: str, day_first: bool | None) -> OptionSymbol:
    """The option that a symbol or a plain name stands for.

    The reader of chains takes any name with a type and a number for an option. In a book that could
    be a spread or a digital, so here a name may hold nothing more than a ticker.
    """
    # In 18 SEP 26 6000, the last number is the strike. If it could be a year, either may be.
    if found := re.search(r"\b(\d\d?) ([A-Za-z]{3}) (\d\d) (?=(\d{4})\b)", text):
        if 2000 <= int(found[4]) < 2060 and " 100 " not in text:
            return OptionSymbol()
        text = text.replace(found[0], "".join(found.groups()[:3]) + " ")
    option = parse_symbol(text)
    if option.root or not option.option_type:
        return option
    expiry, month, rest = dates.take_expiry(re.sub(r"\(.*?\)|\[.*?\]", " ", text.upper()))
    parts = re.findall(r"[A-Z&]+|\d+(?:[.,]\d+)*", rest)
    numbers = [part for part in parts if part[0].isdigit()]
    names = [part for part in parts if part not in numbers and part not in _FILLERS]
    if len(names) > 2 or set(numbers[:-1]) - _FILLERS:
        return OptionSymbol()
    if math.isnan(expiry) and math.isnan(month) and dates.is_date(text):
        expiry = dates.parse_timestamp(text, day_first).seconds
    roots = [name for name in names if name.lower() not in TYPE_WORDS] or names[:-1]
    return option._replace(root=roots[0] if roots else "", expiry=expiry)
