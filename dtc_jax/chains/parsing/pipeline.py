"""Finds the quotes in each sheet, whichever layout it has, and joins them in one frame."""

from collections.abc import Iterable

import pandas as pd

from dtc_jax.chains.cells.dates import parse_date_argument
from dtc_jax.chains.cells.text import filled_cells
from dtc_jax.chains.log import Log
from dtc_jax.chains.parsing.columns import read_columns
from dtc_jax.chains.parsing.delta_tables import find_delta_table
from dtc_jax.chains.parsing.grids import find_grid
from dtc_jax.chains.parsing.header_row import explain_no_header
from dtc_jax.chains.parsing.quote_table import find_table
from dtc_jax.chains.questions import MissingArgument
from dtc_jax.chains.settings import Settings
from dtc_jax.chains.sources.sheet import Sheet

_LAYOUTS = (find_delta_table, find_table, find_grid)


def parse_sheets(sheets: Iterable[Sheet], settings: Settings, log: Log) -> pd.DataFrame:
    """The quotes of all the sheets, with the columns that `quote_frame` describes."""
    # Checked first, so that a bad argument is not reported as a fault of some file.
    for name in ("date", "expiry"):
        if (value := getattr(settings, name)) is not None:
            parse_date_argument(name, value, settings.day_first)
    frames: list[pd.DataFrame] = []
    failure = "The source holds no file of quotes."
    for number, sheet in enumerate(sheets):
        try:
            table = next(filter(None, (find(sheet, settings) for find in _LAYOUTS)), None)
            if table and table.rows:
                for frame in read_columns(table, log):
                    frame["table"] = number
                    frames.append(frame)
                continue
        except MissingArgument as missing:
            raise MissingArgument(f"{sheet.label}: {missing}", **missing.stand_in) from None
        except ValueError as error:
            raise ValueError(f"{sheet.label}: {error}") from None
        empty = not any(map(filled_cells, sheet.rows))
        if table or empty:
            failure = f"{sheet.label} holds no quotes."
        else:
            failure = explain_no_header(sheet, settings)
            if not sheet.optional:
                raise ValueError(failure)
        if not empty:
            log.note(f"{sheet.label} holds no quotes and is left out.")
    if not frames:
        raise ValueError(failure)
    if settings.delta and not any((frame.delta_type != "").any() for frame in frames):
        log.warn("`delta` is not used, because the quotes are read by strike and not by delta.")
    return frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)
