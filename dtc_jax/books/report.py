"""`Risk`, the values and Greeks of a book's positions."""

import dataclasses
import functools
import html
import os
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.core.files import atomic_write
from dtc_jax.core.leaves import entries
from dtc_jax.core.messages import counted
from dtc_jax.core.tables import csv_text
from dtc_jax.pricing.sensitivities import DESK_UNITS

if TYPE_CHECKING:
    import pandas as pd

_DESK_UNITS = DESK_UNITS | dict.fromkeys(["black_vega", "parallel_vega", "vega_by_expiry"], 0.01)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Risk:
    """The value and the Greeks of each position, times its quantity and multiplier.

    The fields from `price` to `model` are those of `Greeks`, as NumPy arrays over the positions.

    Attributes:
        implied_vol: The volatility that the model's price implies, which is not scaled or summed.
        black_delta, black_gamma, black_vega: Black-Scholes's at that volatility. All four are NaN
            for contracts other than calls and puts.
        parallel_vega: The derivative as all the fit's quotes rise and the model is refitted.
        vega_by_expiry: The same for the quotes of one expiry, along the last axis. Both are `None`
            without a fit.
        ok: Where false, the position's Greeks are NaN, and perhaps its price. In the total, whether
            it includes every position.
        expiries: The maturities of the fit's quotes, in years, for `vega_by_expiry`.
        notes, warnings: What was assumed, and the reasons not to trust the report.
    """

    price: Any
    delta: Any
    gamma: Any
    theta: Any
    rho: Any
    vega: Any
    vanna: Any
    volga: Any
    accrued_variance: Any
    model: Any
    implied_vol: Any
    black_delta: Any
    black_gamma: Any
    black_vega: Any
    parallel_vega: Any
    vega_by_expiry: Any
    ok: Any
    expiries: Floats | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    # The columns that describe the positions, which a total lacks, and a label for each expiry.
    _positions: Any
    _expiry_labels: tuple[str, ...]
    _in_desk_units: bool = False

    @functools.cached_property
    def total(self) -> "Risk":
        """The same fields for the whole book. Each leaves out the positions in which it is NaN."""
        if not np.ndim(self.price):
            return self
        sums = jax.tree.map(_sum_of_known, self._numbers())
        sums |= {"implied_vol": np.float64(np.nan), "ok": self.ok.all(), "_positions": dict}
        return dataclasses.replace(self, **sums)

    def in_desk_units(self) -> "Risk":
        """The Greeks for a point (0.01) of volatility or of the rate, and theta for 1/365 year."""
        if self._in_desk_units:
            return self
        given = {name: x for name, x in self._numbers().items() if x is not None}
        scaled = {name: unit * given[name] for name, unit in _DESK_UNITS.items() if name in given}
        return dataclasses.replace(self, **scaled, _in_desk_units=True)

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with one row for each position: its name and terms, and then its risk."""
        import pandas as pd

        return pd.DataFrame({name: np.atleast_1d(x) for name, x in self._columns().items()})

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Writes `to_frame()` atomically. Names that a spreadsheet would run are escaped."""
        columns = {name: np.atleast_1d(x).tolist() for name, x in self._columns().items()}
        text = csv_text([columns, *zip(*columns.values(), strict=True)])
        with atomic_write(path) as draft:
            # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
            draft.write_text(text, "utf-8" if text.isascii() else "utf-8-sig", newline="")

    def __repr__(self) -> str:
        total, shown = self.total, ["price", "delta", "gamma", "theta", "vega", "parallel_vega"]
        numbers = {name: getattr(total, name) for name in shown}
        listed = ", ".join(f"{name} {x:.6g}" for name, x in numbers.items() if x is not None)
        size = f"{counted(len(self.price), 'position')}, in total" if total is not self else "Total"
        return "\n".join([f"Risk({size}: {listed})", *self._remarks()])

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(max_rows=12, show_dimensions=True)
        return table + "".join(f"<p>{html.escape(line)}</p>" for line in self._remarks())

    def _remarks(self) -> list[str]:
        return [*(f"Note: {x}" for x in self.notes), *(f"Warning: {x}" for x in self.warnings)]

    def _numbers(self) -> dict[str, Any]:
        names = [field.name for field in dataclasses.fields(self)]
        return {name: getattr(self, name) for name in names[: names.index("ok")]}

    def _columns(self) -> dict[str, Any]:
        """The positions' terms, and then one column for each number."""
        columns: dict[str, Any] = {}
        for name, values in self._numbers().items():
            if name == "model":
                found = entries(values, leading=np.ndim(self.price))
                columns |= {f"model.{x.removeprefix('model.')}": found[x] for x in found}
            elif name == "vega_by_expiry":
                columns |= {
                    f"{name}[{x}]": values[..., i] for i, x in enumerate(self._expiry_labels)
                }
            elif values is not None:
                columns[name] = values
        terms = {f"{n} (term)" if n in columns else n: x for n, x in self._positions().items()}
        if self._in_desk_units:
            columns["units"] = np.full(np.shape(self.price), "per point and per day")
        return terms | columns | {"ok": self.ok}


def _sum_of_known(values: Floats) -> Any:
    """The sum over the positions that are not NaN, or NaN if all are."""
    total = values.sum(axis=0)
    if not np.isnan(total).any():
        return total
    return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))[()]
