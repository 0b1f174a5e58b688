"""Limits on the size of what one call may read. A full index chain has about 30,000 rows (5 MB)."""

import collections

LIMITS = {
    "files": 1_000,
    "bytes": 100_000_000,
    "unpacked bytes": 250_000_000,
    "rows": 500_000,
    "cells": 15_000_000,
    "expiries": 2_000,
    "JSON values": 10_000_000,
    "JSON objects and lists": 2_000_000,
    "field names": 20_000,
    # These two limit one path through nested data, so they are checked and never spent.
    "levels of nesting": 64,
    "characters in a field's name": 1_000,
}


class Budget:
    """Running totals of what has been read, under the keys of `LIMITS`."""

    def __init__(self) -> None:
        self.spent: collections.Counter[str] = collections.Counter()

    def remaining(self, unit: str) -> int:
        return LIMITS[unit] - self.spent[unit]

    def check(self, unit: str, amount: int) -> None:
        """Raises `ValueError` if this much more would exceed the limit."""
        if amount > self.remaining(unit):
            raise ValueError(
                f"The input is too large: the limit is {LIMITS[unit]:,} {unit}. "
                "Keep only one underlying and one quote date."
            )

    def spend(self, unit: str, amount: int) -> None:
        """Checks the amount, and adds it to the total."""
        self.check(unit, amount)
        self.spent[unit] += amount
