"""Finds what the columns of a book mean."""

import difflib
import math
from typing import TYPE_CHECKING, Any

from dtc_jax import contracts
from dtc_jax.chains.cells.text import is_placeholder, squeezed
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.classes import field_defaults, field_names, public_classes
from dtc_jax.core.messages import quote
from dtc_jax.core.names import join_names

if TYPE_CHECKING:
    from dtc_jax.chains.plain_table import PlainTable

CLASSES: dict[str, type[Contract]] = public_classes(contracts, Contract)
TERMS = list(dict.fromkeys(term for cls in CLASSES.values() for term in field_names(cls)))

# Each column's headers, run together in lower case. Where a table has several, the first counts.
# In a risk report, "accrued_variance (term)" is the term, and "accrued_variance" a Greek.
_HEADERS = {term: [squeezed(f"{term} (term)"), squeezed(term)] for term in TERMS} | {
    column: headers.split()
    for column, headers in {
        "contract": "contract",
        "type": "type",
        "right": "optiontype putcall callput right cp",
        "symbol": "optionsymbol contractsymbol occsymbol localsymbol symbol instrument "
        "financialinstrument instrumentname ticker",
        "underlying": "underlying underlyingsymbol root",
        "quantity": "quantity qty qtyquantity position pos netposition contracts lots size units",
        "side": "side buysell longshort ls direction action bs",
        "multiplier": "multiplier mult contractmultiplier contractsize lotsize",
        "name": "name label id tradeid description",
        "expiry": "expiry expiration expirydate expirationdate expdate exp maturitydate",
        "strike": "strike strikeprice",
    }.items()
}
_ESSENTIAL = {*_HEADERS["quantity"], *_HEADERS["contract"], *_HEADERS["symbol"]}
# A misspelling of one of these would leave it at its default, in silence.
_OPTIONAL = {"multiplier", *(term for cls in CLASSES.values() for term in field_defaults(cls))}
# A broker's columns may have these names, or similar ones, and mean something else. So they count
# only in a book with a contract that takes them.
_PATH_TERMS = {"times", "rebate", "knock_in", "at_hit", "geometric", "past_fixings", "past_average"}
_SIDES = dict.fromkeys(["buy", "b", "bought", "bot", "long", "l"], 1.0)
_SIDES |= dict.fromkeys(["sell", "s", "sold", "sld", "short"], -1.0)
_TRADES = {"buy", "bought", "bot", "sell", "sold", "sld"}
_MAY_BE_SIDE = {"type", "position", "pos", "positiontype", "positionside", "tradeside"}


def side_of(text: str) -> float:
    """1 for words such as "Buy to open", −1 for "Short", and otherwise NaN."""
    return _SIDES.get(text.lower().partition(" ")[0], math.nan)


def is_side_header(header: str) -> bool:
    """Whether a header can mean nothing but the side of each position."""
    return squeezed(header) in _HEADERS["side"]


def is_header(row: list[Any]) -> bool:
    """Whether a row names at least two of a book's columns, one of them essential."""
    texts = {squeezed(cell) for cell in row if isinstance(cell, str)}
    return bool(texts & _ESSENTIAL) and sum(bool(texts & {*x}) for x in _HEADERS.values()) > 1


def match_headers(table: "PlainTable") -> dict[str, str]:
    """The table's own header for each of its columns, by the column's proper name."""
    headers = {}
    for name, spellings in _HEADERS.items():
        for spelling in spellings:
            if found := [header for header in table.columns if squeezed(header) == spelling]:
                if len(found) > 1:
                    both = join_names([quote(header, 40) for header in found])
                    raise ValueError(f"{table.label} has two columns for the {name}: {both}.")
                headers[name] = found[0]
                break
    may_have_side = "quantity" in headers and "side" not in headers
    if may_have_side and (side := _unlabelled_side(table, headers)):
        headers = {name: x for name, x in headers.items() if x != side} | {"side": side}
    _refuse_misspellings(table, headers, _OPTIONAL - _PATH_TERMS)
    missing = [] if "quantity" in headers else ["quantity"]
    missing += (
        [] if headers.keys() & {"contract", "symbol", "type", "right"} else ["contract or symbol"]
    )
    if missing:
        raise ValueError(
            f"{table.label} needs a column called {join_names(missing, 'and one called')}. It has "
            f"{quote(list(table.columns), 200)}."
        )
    return headers


def without_other_path_terms(
    table: "PlainTable", headers: dict[str, str], kinds: set[str]
) -> dict[str, str]:
    """The headers, less those of `_PATH_TERMS` that none of these contracts takes."""
    taken = {term for kind in kinds & CLASSES.keys() for term in field_names(CLASSES[kind])}
    # A column "Time" is too common to be taken for a misspelling.
    _refuse_misspellings(table, headers, (taken & _PATH_TERMS) - {"times"})
    return {name: header for name, header in headers.items() if name not in _PATH_TERMS - taken}


def _refuse_misspellings(table: "PlainTable", headers: dict[str, str], names: set[str]) -> None:
    absent = {squeezed(name): name for name in names if name not in headers}
    for header in set(table.columns) - {*headers.values()}:
        if near := difflib.get_close_matches(squeezed(header)[:100], absent, 1, cutoff=0.84):
            raise ValueError(
                f"{table.label} has the unknown column {quote(header, 40)}. Did you mean "
                f"{absent[near[0]]}? Otherwise rename or remove it."
            )


def _unlabelled_side(table: "PlainTable", headers: dict[str, str]) -> str | None:
    """A column that holds only sides, under a header that does not say so.

    It must not be overlooked. But "Short" may also be a holding period, and "S" an account.
    """
    doubtful = []
    for header, cells in table.columns.items():
        if header != headers.get("type") and header in headers.values():
            continue
        said = {x.strip().lower() for x in set(map(str, cells)) if not is_placeholder(x)}
        if said and said <= _SIDES.keys():
            if said <= _TRADES or squeezed(header) in _MAY_BE_SIDE:
                return header
            if any(_SIDES[word] < 0 for word in said):
                doubtful.append(header)
    if doubtful and not (table.numbers_or_nan(headers["quantity"]) < 0).any():
        raise ValueError(
            f"{table.label} has no negative quantity, and its column {quote(doubtful[0], 40)} may "
            "say which positions are short. If it does, call it side. Otherwise remove it."
        )
    return None
