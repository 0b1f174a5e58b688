"""Infers whether prices are those of calls or of puts, where the source does not say."""

from typing import NoReturn

import numpy as np
import pandas as pd

from dtc_jax.chains.cells.option_types import CALL, PUT
from dtc_jax.chains.log import Log
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.core.messages import quote


def infer_missing_types(quotes: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Fills in `option_type` for each table: call prices fall with the strike, and put prices rise.

    A table of both types is split by its column of types, even if the words in it are not known.
    If fewer than a quarter of the prices lack a type, those are dropped instead.
    """
    is_price = quotes.vol.isna()
    unknown = is_price & (quotes.option_type == 0)
    if not unknown.any() or unknown.sum() < is_price.sum() / 4:
        return log.drop(quotes, unknown, "neither a call nor a put")
    types = quotes.option_type.copy()
    for _, table in quotes[unknown].groupby("table"):
        if sign := _type_from_slope(table):
            trend, name = ("fall", "calls") if sign == CALL else ("rise", "puts")
            log.note(f"Prices {trend} with the strike, so they are read as {name}.")
            types[table.index] = sign
            continue
        signs = {code: _type_from_slope(part) for code, part in table.groupby("type_code")}
        if sorted(signs.values()) != [PUT, CALL]:
            _refuse(table)
        call, put = sorted(signs, key=lambda code: -signs[code])
        log.note(f"By their prices, {quote(call)} is read as a call and {quote(put)} as a put.")
        types[table.index] = table.type_code.map(signs)
    return quotes.assign(option_type=types)


def _steps(quotes: pd.DataFrame) -> pd.Series:
    ordered = quotes.sort_values(["maturity", "strike"])
    return np.sign(ordered.groupby("maturity").ask.diff().dropna())


def _type_from_slope(quotes: pd.DataFrame) -> int:
    steps = _steps(quotes)
    if steps.abs().sum() < 2 or abs(steps.sum()) < 0.9 * steps.abs().sum():
        return 0
    return CALL if steps.sum() < 0 else PUT


def _refuse(table: pd.DataFrame) -> NoReturn:
    """Offers `option_type` only where the prices could all be of one type."""
    steps = _steps(table)
    problem = "The table does not say which options are calls and which are puts."
    if steps.abs().sum() > 3 and abs(steps.sum()) < 0.5 * steps.abs().sum():
        raise ValueError(
            f"{problem} Its prices look like those of both. Add a column of C and P, and if need "
            'be name it with `columns={"type": "HEADER"}`.'
        )
    raise MissingArgument(
        f'{problem} Add a type column, or pass `option_type="call"` or `option_type="put"`.'
    )
