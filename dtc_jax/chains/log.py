"""What the reader reports: dropped quotes, assumptions and warnings."""

import collections
from typing import TYPE_CHECKING, Any

import numpy as np

from dtc_jax.core.names import join_names

if TYPE_CHECKING:
    import pandas as pd

#: The reasons for dropping an option that nobody quotes. Thin markets have many of these.
UNQUOTED = ("no bid", "no ask", "no price", "no volatility")

_COLUMNS = "A column may be shifted or taken for another: `columns` names them."
# What to suggest when most quotes are dropped for this reason.
_ADVICE = {
    "expired": "Check the quote date, which `date` sets.",
    "another quote date": "If the dates are those of last trades, name their column with "
    '`columns={"last_trade": "HEADER"}`.',
    "price outside its bounds": "Check `spot`, `rate`, the option types, and the unit of the "
    "prices, which `price_scale` converts.",
    "crossed": 'Bids and asks may be swapped: `columns={"bid": "HEADER", "ask": "HEADER"}` names '
    "them.",
    "spread over half the volatility": f"`max_spread=2` keeps them. {_COLUMNS}",
    "stale: far off the smile": f"`keep_stale=True` keeps them. {_COLUMNS}",
    "no forward for the expiry": "Pass `spot` and `rate`.",
    "volatility over 2000%": f"Check `vol_unit`. {_COLUMNS}",
    "expires in over 100 years": "Check `time_unit`.",
    "no strike": _COLUMNS,
    "no expiry": _COLUMNS,
    "no strike has that delta": "Check `delta`.",
}


class ChainWarning(UserWarning):
    """Warns that a chain was read, but that its implied volatilities may be wrong."""


class Log:
    """Collects `Chain.dropped`, `Chain.notes` and the warnings of one call of `read_chain`."""

    def __init__(self) -> None:
        self.dropped: collections.Counter[str] = collections.Counter()
        #: For each reason, the share of the quotes that got that far and were dropped for it.
        self.shares: dict[str, float] = {}
        #: The values of `quotes` for which the source has columns.
        self.quote_kinds: set[str] = set()
        #: The share of the out-of-the-money mids that have no implied volatility.
        self.outside_bounds = 0.0
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._tested: collections.Counter[str] = collections.Counter()

    def note(self, text: str) -> None:
        """Records an assumption, once."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Records a note that is also to be issued as a `ChainWarning`, once."""
        self.note(text)
        if text not in self.warnings:
            self.warnings.append(text)

    def count(self, reason: str, dropped: int, tested: int) -> None:
        """Records that `dropped` of `tested` quotes were left out."""
        self._tested[reason] += tested
        if dropped:
            self.dropped[reason] += dropped
        if self.dropped[reason]:
            self.shares[reason] = self.dropped[reason] / self._tested[reason]

    def advice(self, reason: str) -> str:
        """What to try when most quotes are dropped for this reason, or ""."""
        if reason not in UNQUOTED:
            return _ADVICE.get(reason, "")
        used = {"no price": {"mid", "last"}, "no volatility": {"vol"}}.get(reason, {"bid_ask"})
        others = [f'`quotes="{kind}"`' for kind in sorted(self.quote_kinds - used)]
        return (
            f"The source has other quotes: try {join_names(others, 'or')}." if others else _COLUMNS
        )

    def drop(self, quotes: "pd.DataFrame", unwanted: Any, reason: str) -> "pd.DataFrame":
        """The quotes without those in the mask `unwanted`. Raises `ValueError` if none is left.

        `reason` becomes a key of `Chain.dropped`, so users' programs may depend on its wording.
        """
        unwanted = np.asarray(unwanted, bool)
        self.count(reason, int(unwanted.sum()), len(unwanted))
        if not unwanted.any():
            return quotes
        if unwanted.all():
            counts = "; ".join(f"{reason}: {n}" for reason, n in self.dropped.most_common())
            message = f"No usable quote is left. Dropped: {counts}. {self.advice(reason)}"
            raise ValueError(message.strip())
        return quotes[~unwanted]
