"""What the reader reports: dropped quotes, assumptions and warnings."""

import collections
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

# What to suggest when the last quotes are dropped for this reason.
_ADVICE = {
    "expired": "Check the quote date, which `date` sets.",
    "no bid": 'If the file has other prices, try `quotes="mid"` or `quotes="last"`.',
    "price outside its bounds": "Check `spot`, `rate` and the unit of the prices.",
}


class ChainWarning(UserWarning):
    """Warns that a chain was read, but that its implied volatilities may be wrong."""


class Log:
    """Collects `Chain.dropped`, `Chain.notes` and the warnings of one call of `read_chain`."""

    def __init__(self) -> None:
        self.dropped: collections.Counter[str] = collections.Counter()
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def note(self, text: str) -> None:
        """Records an assumption, once."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Records a note that is also to be issued as a `ChainWarning`."""
        self.note(text)
        self.warnings.append(text)

    def drop(self, quotes: "pd.DataFrame", unwanted: Any, reason: str) -> "pd.DataFrame":
        """The quotes without those in the mask `unwanted`. Raises `ValueError` if none is left.

        `reason` becomes a key of `Chain.dropped`, so users' programs may depend on its wording.
        """
        unwanted = np.asarray(unwanted, bool)
        if not unwanted.any():
            return quotes
        self.dropped[reason] += int(unwanted.sum())
        if unwanted.all():
            counts = "; ".join(f"{reason}: {n}" for reason, n in self.dropped.most_common())
            advice = _ADVICE.get(reason, "")
            raise ValueError(f"No usable quote is left. Dropped: {counts}. {advice}".strip())
        return quotes[~unwanted]
