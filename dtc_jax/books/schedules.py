"""A position's `times`, which a book gives in years or as dates."""

from typing import Any, NamedTuple

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.chains.day_count import years_to_expiry


class Dates(NamedTuple):
    """A schedule of dates, in seconds since 1970. It comes nearer with the book's date."""

    seconds: Floats

    def years_from(self, now: float) -> Floats:
        return years_to_expiry(self.seconds, now)


def as_text(times: Dates | Floats) -> str:
    """The schedule as a book's cell, which reads back as the same."""
    if isinstance(times, Dates):
        moments: Any = times.seconds.astype("datetime64[s]")
        return " ".join(np.datetime_as_string(moments, unit="auto"))
    return " ".join(map(repr, times.tolist()))
