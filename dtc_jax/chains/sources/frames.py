"""Reads tables that are in memory: pandas frames, mappings of columns and structured arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dtc_jax.chains.limits import Budget
from dtc_jax.chains.sources.sheet import Sheet


def is_frame(source: Any) -> bool:
    """Whether `read_frame` can read this object."""
    return isinstance(source, pd.DataFrame | Mapping) or bool(
        getattr(getattr(source, "dtype", None), "names", None)
    )


def read_frame(columns: Any, budget: Budget) -> Sheet:
    """The table as a sheet whose first row is the header. An index with labels becomes a column."""
    if isinstance(columns, Mapping):
        try:
            arrays = np.broadcast_arrays(*map(np.asarray, columns.values()))
        except ValueError:
            raise ValueError("The columns must be arrays of one length, or scalars.") from None
        budget.check("rows", max((array.size for array in arrays), default=0))
        columns = dict(zip(columns, (array.ravel() for array in arrays), strict=True))
    frame = pd.DataFrame(columns)
    budget.spend("rows", len(frame))
    budget.spend("cells", frame.size)
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        frame = frame.reset_index(allow_duplicates=True)
    header = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else n for n in frame.columns]
    cells = frame.astype(object).where(frame.notna(), "")
    return Sheet("the table", [header, *cells.to_numpy().tolist()])
