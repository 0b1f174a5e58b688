"""Finds the quotes in each sheet, whichever layout it has, and joins them in one frame."""

from collections.abc import Iterable

import pandas as pd

from dtc_jax.chains.cells.dates import parse_date_argument
from dtc_jax.chains.log import Log
from dtc_jax.chains.parsing.columns import read_columns
from dtc_jax.chains.parsing.grids import find_grid
from dtc_jax.chains.parsing.quote_table import filled_cells, find_table
from dtc_jax.chains.settings import Settings
from dtc_jax.chains.sources.sheet import Sheet
from dtc_jax.core.messages import quote


def parse_sheets(sheets: Iterable[Sheet], settings: Settings, log: Log) -> pd.DataFrame:
    """The quotes of all the sheets, with the columns that `quote_frame` describes."""
    # Checked first, so that a bad argument is not reported as a fault of some file.
    for name in ("date", "expiry"):
        if (value := getattr(settings, name)) is not None:
            parse_date_argument(name, value, settings.day_first)
    frames: list[pd.DataFrame] = []
    failure = "The source holds no file of quotes."
    for sheet in sheets:
        try:
            table = find_table(sheet, settings) or find_grid(sheet, settings)
            if table and table.rows:
                frames.append(read_columns(table, log).assign(table=len(frames)))
                continue
        except ValueError as error:
            raise ValueError(f"{sheet.label}: {error}") from None
        first_row = next(filter(None, map(filled_cells, sheet.rows)), None)
        if table or first_row is None:
            failure = f"{sheet.label} holds no quotes."
        else:
            failure = (
                f"{sheet.label} has neither a grid nor a header that names strikes and prices or "
                f"volatilities. It starts with {quote(first_row, 200)}. Name the columns with "
                '`columns={"strike": "HEADER"}`.'
            )
            if not sheet.optional:
                raise ValueError(failure)
        if first_row is not None:
            log.note(f"{sheet.label} holds no quotes and is left out.")
    if not frames:
        raise ValueError(failure)
    return pd.concat(frames, ignore_index=True)
