"""Dates and times in several spellings and time zones."""

import pandas as pd
import pytest

from dtc_jax.chains.cells.dates import parse_timestamp


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("Date: March 13, 2026 at 3:45 PM EDT", "2026-03-13 19:45"),
        ("13. März 2026 um 20:45 GMT+1", "2026-03-13 19:45"),
        ("2026-03-14T01:15:00+05:30", "2026-03-13 19:45"),
        ("Mar 13 2026 @ 12:05 AM ET", "2026-03-13 00:05"),
        ("20260313194500", "2026-03-13 19:45"),
        ("Spot 202.07 Mar 13 26", "2026-03-13"),
        ("13MAR26", "2026-03-13"),
        (46094.5, "2026-03-13 12:00"),
        ("1773431100000", "2026-03-13 19:45"),
    ],
)
def test_times(cell, expected):
    seconds, offset = parse_timestamp(cell, None)
    assert pd.Timestamp(seconds - (0 if pd.isna(offset) else offset), unit="s") == pd.Timestamp(
        expected
    )
