"""The class `Book`, which holds positions, and the errors that name its rows."""

import dataclasses
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Int

from dtc_jax.array_types import Flags, Floats
from dtc_jax.books.schedules import Dates, as_text
from dtc_jax.chains.cells.dates import as_date
from dtc_jax.chains.day_count import years_to_expiry
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.classes import term_fields
from dtc_jax.core.fields import replace
from dtc_jax.core.messages import counted, quote

if TYPE_CHECKING:
    import pandas as pd

Rows = Int[np.ndarray, " positions"]

NOT_BOTH = "give an expiry or a maturity, but not both, unless they agree."
_MOST_LISTED = 10


class Group(NamedTuple):
    """Positions that form one array of contracts, and their rows in the book."""

    rows: Rows
    contract: Contract


class BadRows:
    """Collects the first fault of each row, so that one error can name them all."""

    def __init__(self, label: str, lines: Rows) -> None:
        self.label, self.lines = label, lines
        self.causes: dict[int, str] = {}

    def add(self, rows: Any, cause: str, cells: Any = None, shown: Any = quote) -> None:
        """Records a fault in these rows. Each row's entry in `cells` replaces {} in `cause`."""
        for i, row in enumerate(np.ravel(rows).tolist()):
            if row not in self.causes:
                self.causes[row] = cause if cells is None else cause.replace("{}", shown(cells[i]))

    def check(self) -> None:
        """Raises `ValueError` if any row has a fault."""
        rows = sorted(self.causes)
        listed = [f"line {self.lines[row]}: {self.causes[row]}" for row in rows[:_MOST_LISTED]]
        if len(rows) == 1:
            raise ValueError(f"{self.label}, {listed[0]}")
        if rows:
            more = [f"and {len(rows) - len(listed):,} more."] if rows[_MOST_LISTED:] else []
            raise ValueError(
                "\n  ".join([f"{self.label} has {len(rows):,} bad rows:", *listed, *more])
            )


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Book:
    """Positions in contracts on one underlying, as `read_book` returns them.

    Attributes:
        name, contract, quantity, multiplier: One entry for each position, in the source's order.
        underlying: The ticker that the source gives, or `None`.
        notes: What was assumed in reading it.
    """

    name: np.ndarray
    contract: np.ndarray
    quantity: Floats
    multiplier: Floats
    underlying: str | None
    notes: tuple[str, ...]
    _label: str
    _lines: Rows
    # Times are in seconds since 1970. The expiry is NaN for a position with a maturity instead.
    _expiry: Floats
    _now: float | None
    # A contract's `times` may be `Dates` here. `_on` counts them.
    _groups: tuple[Group, ...]

    def __len__(self) -> int:
        return len(self.quantity)

    def __repr__(self) -> str:
        kinds = ", ".join(dict.fromkeys(self.contract))
        return f"Book({counted(len(self), 'position')}: {kinds})"

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with one row for each position."""
        import pandas as pd

        return pd.DataFrame(self._columns(self._on(self._now)))

    def _columns(self, groups: tuple[Group, ...]) -> dict[str, Any]:
        """The positions, with the terms that they have in `groups`."""
        terms: dict[str, Any] = {"maturity": np.full(len(self), np.nan)}
        for (rows, contract), (_, given) in zip(groups, self._groups, strict=True):
            for name, values in vars(contract).items():
                if name == "times" and values is not None:
                    text = as_text(vars(given)[name])
                    terms.setdefault(name, np.full(len(self), "", object))[rows] = text
                elif values is not None:
                    terms.setdefault(name, np.full(len(self), np.nan))[rows] = values
        if "vanilla" not in self.contract:
            terms.pop("is_call", None)
        columns = {"name": self.name, "contract": self.contract}
        if (dated := self._is_dated).any():
            columns["expiry"] = np.full(len(self), "NaT", "datetime64[D]")
            columns["expiry"][dated] = self._expiry[dated].astype("datetime64[s]")
        return columns | terms | {"quantity": self.quantity, "multiplier": self.multiplier}

    @property
    def _is_dated(self) -> Flags:
        return ~np.isnan(self._expiry)

    def _describe(self, row: int) -> str:
        """A position as a message names it."""
        called = quote(self.name[row]) if self.name[row] else self.contract[row]
        return f"line {self._lines[row]} ({called})"

    def _on(self, now: float | None, bad: BadRows | None = None) -> tuple[Group, ...]:
        """The checked contracts, with expiries counted from `now`, or NaN if that is `None`."""
        bad, groups = bad or BadRows(self._label, self._lines), []
        left = years_to_expiry(self._expiry, np.nan if now is None else now)
        if now is not None:
            bad.add(np.flatnonzero(left < 0), f"it expired before {as_date(now)}. Remove it.")
        for rows, contract in self._groups:
            bad.add(rows[abs(left[rows] - contract.maturity) > 1e-9], NOT_BOTH)
            maturity = np.where(self._is_dated[rows], left[rows], contract.maturity)
            if isinstance(dates := vars(contract).get("times"), Dates):
                contract = replace(contract, times=_count_dates(dates, now, rows, bad))
            groups.append(Group(rows, replace(contract, maturity=maturity)))
            # An expiry that cannot be counted yet must not fail a check.
            _check(rows, replace(contract, maturity=np.nan_to_num(maturity, nan=1e3)), bad)
        bad.check()
        return tuple(groups)


def _count_dates(dates: Dates, now: float | None, rows: Rows, bad: BadRows) -> Floats:
    """The years to these dates. Until `now` is known, tiny times in their order stand for them."""
    if now is None:
        return 1e-20 * (1 + dates.seconds - dates.seconds.min())
    if ((times := dates.years_from(now)) <= 0).any():
        bad.add(
            rows,
            f"its times must all be after {as_date(now)}. Remove the earlier ones, and count them "
            "in past_fixings or accrued_variance if it has those.",
        )
    return times


def _check(rows: Rows, contract: Contract, bad: BadRows) -> None:
    """Records each row whose terms the contract's class would refuse."""
    for name, spec in term_fields(type(contract)).items():
        values = getattr(contract, name)
        wrong = ~np.asarray(spec.domain.contains(values))
        bad.add(rows[wrong], f"{name} must be {spec.domain}, but is {{}}.", values[wrong].tolist())
    if (times := vars(contract).get("times")) is not None and (times <= 0).any():
        bad.add(rows, "times must be positive, since today is not one of the dates.")
    for holds, message in contract.rules():
        bad.add(rows[~np.broadcast_to(holds, rows.shape)], f"{message}.")
