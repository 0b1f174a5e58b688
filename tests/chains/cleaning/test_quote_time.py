"""Which of a table's dates is that of the quotes, and what a stamp in the night means."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from dtc_jax import ChainWarning, read_chain
from tests.chains import market_data as data

# The market's quotes are those of Friday's close, and this is the Tuesday after.
SOON = [dt.date(2026, 3, 17)]
NEAR = np.arange(3920.0, 4090.0, 20.0)


def short_dated(**columns):
    return data.long_table(SOON, NEAR).assign(**columns)


def days(chain):
    return 365 * chain.maturity[0]


@pytest.mark.parametrize(
    "stamp",
    ["2026-03-16 00:30", "2026-03-16 00:30 EDT", "2026-03-16T04:30:00Z", "2026-03-16 09:00"],
)
@pytest.mark.parametrize("named_by", ["symbol", "ticker"])
def test_a_night_stamp_on_a_us_share_is_the_last_close(stamp, named_by):
    frame = short_dated(date=stamp)
    frame[named_by] = data.symbols(frame, "XYZ") if named_by == "symbol" else "AAPL"
    chain = read_chain(frame)
    assert (chain.date, days(chain)) == (data.TODAY, pytest.approx(4))


@pytest.mark.parametrize(
    ("stamp", "ticker", "expected", "other"),
    [
        ("2026-03-16 00:30", "XYZ", 4, "2026-03-16 00:30"),
        ("2026-03-16 07:10 CDT", "", 4, "2026-03-16 07:10"),
        ("2026-03-16 04:00", "", 1.5, "2026-03-13 16:00"),
        ("2026-03-16 08:00", "XYZ", 32 / 24, "2026-03-13 16:00"),
        ("2026-03-16T04:30:00Z", "XYZ", 1, "2026-03-13 16:00"),
    ],
)
def test_a_night_stamp_in_an_unknown_market_is_reported(stamp, ticker, expected, other):
    with pytest.warns(ChainWarning, match=f'pass `date="{other}"`'):
        assert days(read_chain(short_dated(date=stamp, ticker=ticker))) == pytest.approx(expected)


@pytest.mark.parametrize("ticker", ["ES", "NIFTY"])
def test_other_markets_may_trade_at_night(ticker):
    assert days(read_chain(short_dated(date="2026-03-16 04:00", ticker=ticker))) == pytest.approx(
        1.5
    )


def test_vix_options_settle_at_the_open_however_they_are_named():
    assert days(read_chain(short_dated(ticker="VIX Index"))) == pytest.approx(4 - 6.5 / 24)


def test_days_that_count_from_no_one_date_are_reported():
    frame = data.long_table().drop(columns="date")
    with pytest.warns(ChainWarning, match="may be trading days"):
        read_chain(frame.assign(DTE=np.round(252 * data.years(frame))))


@pytest.mark.parametrize(
    ("stamp", "live"), [("2026-03-16 08:00", 32 / 24), ("2026-03-15 22:00", 42 / 24)]
)
def test_a_stamp_in_spxs_overnight_session_is_live_with_a_warning(stamp, live):
    frame = short_dated(date=stamp, root="SPXW")
    with pytest.warns(ChainWarning, match='overnight session.*`date="2026-03-13 16:00"`'):
        assert days(read_chain(frame)) == pytest.approx(live)
    assert days(read_chain(frame, date=stamp)) == pytest.approx(live)
    assert days(read_chain(frame, date="2026-03-13 16:00")) == pytest.approx(4)


def test_an_overnight_table_that_still_lists_the_expired_options_is_of_the_last_close():
    frame = short_dated(date="2026-03-16 08:00", root="SPXW")
    chain = read_chain([frame, frame.assign(expiry=data.TODAY)])
    assert days(chain) == pytest.approx(4)


def test_far_from_expiry_the_overnight_session_needs_only_a_note():
    chain = read_chain(
        data.long_table(data.EXPIRIES[1:]).assign(date="2026-03-16 07:00", root="SPXW")
    )
    assert chain.date == dt.date(2026, 3, 16)
    assert "overnight session" in chain.notes[0]


@pytest.mark.parametrize("ticker", ["BTC", "ETH"])
def test_a_fund_with_a_coins_ticker_settles_as_a_share(ticker):
    coin = short_dated(date="2026-03-13 14:00", ticker=ticker)
    fund = coin.assign(**{name: coin[name] / 100 for name in ("strike", "bid", "ask", "spot")})
    assert days(read_chain(coin)) == pytest.approx(4 - 6 / 24)
    assert days(read_chain(fund)) == pytest.approx(4 + 2 / 24)
    assert days(read_chain(coin.assign(symbol=data.symbols(coin, ticker)))) == pytest.approx(
        4 + 2 / 24
    )


def earlier_dates(frame):
    return np.resize(["2026-03-13", "2026-03-10", "2026-03-02"], len(frame))


@pytest.mark.parametrize("header", ["Time", "Date", "Last Trade", "lastTradeDate", "listing_date"])
def test_last_trades_and_listings_do_not_give_the_quote_date(header):
    frame = data.long_table().drop(columns="date")
    frame[header] = earlier_dates(frame)
    with pytest.raises(ValueError, match=r"last trades do not give it\. Pass `date="):
        read_chain(frame)
    data.assert_true_market(read_chain(frame, date=data.TODAY))
    by_days = read_chain(frame.assign(DTE=np.round(365 * data.years(frame))))
    data.assert_true_market(by_days)
    assert by_days.date == data.TODAY
    with pytest.warns(ChainWarning, match="listed or traded as late as 2026-03-13"):
        read_chain(frame, date="2026-03-02")


def test_one_last_trade_date_gives_way_to_the_days_to_expiry():
    frame = data.long_table().drop(columns="date").assign(Time="2026-03-09")
    data.assert_true_market(read_chain(frame.assign(DTE=np.round(365 * data.years(frame)))))


def test_one_listing_time_is_not_trusted_in_silence():
    listed = pd.Timestamp("2026-03-06 08:01").value // 10**6
    frame = (
        data.long_table(data.EXPIRIES[1:2]).drop(columns="date").assign(creation_timestamp=listed)
    )
    with pytest.warns(ChainWarning, match="may be the time of listing"):
        read_chain(frame)
    data.assert_true_market(read_chain(frame, date=data.TODAY), size=11)


def test_days_to_expiry_that_contradict_the_date_are_reported():
    frame = data.long_table()
    frame["days"] = np.round(365 * data.years(frame))
    with pytest.warns(ChainWarning, match='pass `date="2026-03-13"`'):
        read_chain(frame, date="2026-03-03")


def test_old_quotes_in_one_snapshot_are_dropped():
    frame = data.long_table().drop(columns="date")
    frame["quote_date"] = np.where(frame.strike == 3500, "2026-03-11", "2026-03-13")
    chain = read_chain(frame)
    data.assert_true_market(chain, size=30)
    assert chain.dropped["another quote date"] == 6
