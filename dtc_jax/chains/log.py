"""What the reader reports: dropped quotes, assumptions and warnings."""

import collections
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd


class ChainWarning(UserWarning):
    """The chain was read, but something in it makes the volatilities doubtful."""


class Log:
    """Counts dropped quotes by reason, and collects assumptions and doubts."""

    def __init__(self) -> None:
        self.dropped: collections.Counter[str] = collections.Counter()
        self.notes: list[str] = []
        self.doubts: list[str] = []

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def doubt(self, text: str) -> None:
        self.note(text)
        self.doubts.append(text)

    def drop(self, quotes: "pd.DataFrame", unwanted: Any, reason: str) -> "pd.DataFrame":
        """The quotes without the unwanted ones. Dropping the last one is an error."""
        unwanted = np.asarray(unwanted, bool)
        if not unwanted.any():
            return quotes
        self.dropped[reason] += int(unwanted.sum())
        if unwanted.all():
            counts = "; ".join(f"{reason}: {n}" for reason, n in self.dropped.most_common())
            advice = _ADVICE.get(reason, "")
            raise ValueError(f"No usable quote is left. Dropped: {counts}. {advice}".strip())
        return quotes[~unwanted]


_ADVICE = {
    "expired": "Check the quote date, which `date` sets.",
    "no bid": 'If the file has other prices, try `quotes="mid"` or `quotes="last"`.',
    "price outside its bounds": "Check `spot`, `rate` and the unit of the prices.",
}
