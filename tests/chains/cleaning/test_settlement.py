"""The quote time, the settlement time and the choice of a snapshot."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from dtc_jax import read_chain
from tests.chains import market_data as data


@pytest.mark.parametrize(
    ("stamp", "hours_to_friday_close"),
    [
        ("2026-03-13 10:00", 6),
        ("2026-03-13T14:00:00Z", 6),
        ("2026-03-13 18:30", 0),
        ("2026-03-14 01:00 GMT+1", 0),
        ("2026-03-15 18:24", 0),
    ],
)
def test_the_quote_time(stamp, hours_to_friday_close):
    chain = read_chain(data.long_table().assign(date=stamp, root="SPXW"))
    assert chain.date == data.TODAY
    assert 365 * chain.maturity[0] == pytest.approx(42 + hours_to_friday_close / 24)


def test_morning_and_afternoon_settlement_are_separate_maturities():
    frame = data.long_table([dt.date(2026, 9, 18)])
    chain = read_chain([frame.assign(root="SPX"), frame.assign(root="SPXW")])
    assert 365 * np.unique(chain.maturity) == pytest.approx([189 - 6.5 / 24, 189])


def test_the_last_of_several_snapshots_is_read_unless_a_time_is_given():
    late = data.long_table().assign(date="2026-03-13 16:00")
    early = late.assign(date="2026-03-13 11:00", bid=late.bid + 5, ask=late.ask + 5)
    data.assert_true_market(read_chain([late, early]))
    chain = read_chain([late, early], date="2026-03-13 12:00")
    assert chain.price == pytest.approx(read_chain(late).price + 5)


def test_unknown_expiries_are_read_whatever_was_last_in_memory(monkeypatch):
    """pandas 2 converts a NaN to a date through uninitialized memory, which may overflow."""

    def dirty(shape, dtype=float, *args, **options):
        array = empty(shape, dtype, *args, **options)
        if array.dtype == float:
            array.fill(1e308)
        return array

    empty = np.empty
    table = pd.DataFrame({"maturity": 0.5, "strike": [90.0, 100.0, 110.0], "implied_vol": 0.2})
    monkeypatch.setattr(np, "empty", dirty)
    undated = read_chain(table, spot=100, rate=0)
    assert (len(undated), undated.expiry) == (3, None)
    later = pd.DataFrame({"expiry": "2027-03-19", "strike": table.strike, "implied_vol": 0.2})
    mixed = read_chain([table, later], spot=100, rate=0, date="2026-03-13")
    assert np.isnat(mixed.expiry).tolist() == [True] * 3 + [False] * 3
    assert (mixed.expiry[3:].astype("datetime64[D]") == np.datetime64("2027-03-19")).all()
