"""Results as tables: they print their numbers, and convert to pandas frames and to CSV."""

import csv
import io
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np

from dtc_jax.core.fields import Checked
from dtc_jax.core.leaves import entries
from dtc_jax.core.messages import printable
from dtc_jax.core.validation import joint_shape
from dtc_jax.jax_tools.tracers import is_traced

if TYPE_CHECKING:
    import pandas as pd


class Tabular(eqx.Module):
    """A result whose fields, `price` among them, have one entry for each contract."""

    if TYPE_CHECKING:
        price: Any

    def to_frame(self, contract: Checked | None = None) -> "pd.DataFrame":
        """A pandas frame with one row for each contract, in row-major order.

        Pass the contracts to add a column for each of their terms.

        >>> call = dtc.Call(strike=100, maturity=1)
        >>> list(dtc.value(dtc.BlackScholes(0.2), call, dtc.Market(100)).to_frame(call))
        ['strike', 'maturity', 'price', 'error', 'ok']
        """
        import pandas as pd

        columns, terms = self._columns(), {} if contract is None else contract.terms()
        named = {name.partition(".")[2]: value for name, value in terms.items()}
        columns = {f"{n} (term)" if n in columns else n: x for n, x in named.items()} | columns
        shape = joint_shape(columns)
        return pd.DataFrame({n: np.broadcast_to(x, shape).ravel() for n, x in columns.items()})

    def _columns(self) -> dict[str, Any]:
        return entries(self, leading=np.ndim(self.price))

    def __repr__(self) -> str:
        return eqx.tree_pformat(self, short_arrays=False)

    def _repr_html_(self) -> str | None:
        return (
            None if is_traced(self) else self.to_frame().to_html(max_rows=12, show_dimensions=True)
        )


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """The rows as CSV. NaN is an empty cell, and text that a spreadsheet would run is escaped."""
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
        map(_csv_cell, x) for x in rows
    )
    return text.getvalue()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        text = printable(value)
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return "" if isinstance(value, float) and math.isnan(value) else value
