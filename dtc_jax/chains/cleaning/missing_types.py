"""Infers whether prices are those of calls or of puts, where the source does not say."""

import numpy as np
import pandas as pd

from dtc_jax.chains.cells.option_types import CALL, PUT
from dtc_jax.chains.log import Log


def infer_missing_types(quotes: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Fills in `option_type` for each table: call prices fall with the strike, and put prices rise.

    If fewer than a quarter of the prices lack a type, those are dropped instead.
    """
    is_price = quotes.vol.isna()
    unknown = is_price & (quotes.option_type == 0)
    if not unknown.any() or unknown.sum() < is_price.sum() / 4:
        return log.drop(quotes, unknown, "neither a call nor a put")
    types = quotes.option_type.copy()
    for _, table in quotes[unknown].groupby("table"):
        ordered = table.sort_values(["maturity", "strike"])
        steps = np.sign(ordered.groupby("maturity").ask.diff().dropna())
        if steps.abs().sum() < 2 or abs(steps.sum()) < 0.9 * steps.abs().sum():
            raise ValueError(
                "The table does not say which options are calls and which are puts. Add a type "
                'column, or pass `option_type="call"` or `option_type="put"`.'
            )
        sign, trend, name = (CALL, "fall", "calls") if steps.sum() < 0 else (PUT, "rise", "puts")
        log.note(f"Prices {trend} with the strike, so they are read as {name}.")
        types[table.index] = sign
    return quotes.assign(option_type=types)
