"""`years`, for each way of holding a date."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import dtc_jax as dtc

DAYS = ["2024-03-01", "2025-02-28"]


@pytest.mark.parametrize(
    "end",
    [
        DAYS,
        ["1 Mar 2024", "28FEB25"],
        ["01/03/2024", "28/02/2025"],
        [dt.date(2024, 3, 1), dt.datetime(2025, 2, 28)],
        np.array(DAYS, "datetime64[D]"),
        np.array(DAYS, "datetime64[ns]"),
        pd.to_datetime(DAYS),
        pd.Series(DAYS),
        pd.Series(pd.to_datetime(DAYS).tz_localize("Asia/Tokyo")),
    ],
)
def test_arrays_of_every_kind_count_the_leap_day(end):
    np.testing.assert_allclose(dtc.years(end, "2024-02-28"), [2 / 365, 366 / 365])


def test_scalars_times_and_zones():
    assert dtc.years(dt.date(2026, 3, 13), np.datetime64("2027-03-13")) == -1.0
    assert isinstance(dtc.years(pd.Timestamp("2026-03-14"), "2026-03-13"), float)
    assert 365 * 24 * dtc.years("2026-03-13T16:00", "2026-03-13 09:30") == pytest.approx(6.5)
    close = pd.Timestamp("2026-03-13 16:00", tz="America/New_York")
    assert 365 * 24 * dtc.years(close, "2026-03-13T12:00:00Z") == pytest.approx(8)
    assert dtc.years(np.array(DAYS)[:, None], ["2024-01-01"] * 3).shape == (2, 3)


@pytest.mark.parametrize(
    "end", [1.5, [45000], None, "soon", "2026-02-30", "01/02/2026", pd.to_datetime([DAYS[0], None])]
)
def test_what_is_no_date_is_refused(end):
    with pytest.raises(ValueError, match=r"end must hold dates|more than one order"):
        dtc.years(end, "2024-01-01")
