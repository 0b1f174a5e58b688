"""Books with schedules, switches and cash dividends."""

import io

import numpy as np
import pandas as pd
import pytest

import dtc_jax as dtc

FLAT = dtc.BlackScholes(0.25)
CASH = dtc.Market(100.0, 0.05, dividends=dtc.Dividends([0.3], [4.0]))
BOOK = """contract,quantity,strike,expiry,periods,times,low,knock_in,rebate,geometric
american-put,1,105,2027-01-01,,,,,,
barrier-call,2,100,2027-01-01,4,,90,,1,
barrier-call,3,100,2027-01-01,4,,90,yes,,
barrier-call,4,100,2027-01-01,6,,90,,,
asian-put,5,100,2027-01-01,,3m 0.5,,,,true
bermudan-put,6,100,2027-01-01,,2026-03-15; 2026-05-27,,,,
variance-swap,7,0.04,2027-01-01,12,,,,,
variance-swap,8,0.04,2027-01-01,,,,,,
barrier-call,9,95,2027-01-01,4,,85,no,,
"""
CONTRACTS = [
    dtc.AmericanPut(105, 1),
    dtc.BarrierCall(100, 1, periods=4, low=90, rebate=1),
    dtc.BarrierCall(100, 1, periods=4, low=90, knock_in=True),
    dtc.BarrierCall(100, 1, periods=6, low=90),
    dtc.AsianPut(100, 1, times=[0.25, 0.5], geometric=True),
    dtc.BermudanPut(100, 1, times=[0.2, 0.4]),
    dtc.VarianceSwap(0.04, 1, periods=12),
    dtc.VarianceSwap(0.04, 1),
    dtc.BarrierCall(95, 1, periods=4, low=85),
]


def read(date="2026-01-01"):
    return dtc.read_book(pd.read_csv(io.StringIO(BOOK)), date=date)


def contracts(book, now=None):
    """Each position's class and fields."""
    found = {}
    for rows, contract in book._on(now or book._now):
        terms = {name.partition(".")[2] for name in contract.terms()}
        for i, row in enumerate(rows):
            fields = {name: x[i] if name in terms else x for name, x in vars(contract).items()}
            found[row] = repr(type(contract)(**fields))
    return [found[row] for row in sorted(found)]


def test_one_file_holds_every_schedule_and_switch_and_its_frame_reads_back():
    book = read()
    assert contracts(book) == list(map(repr, CONTRACTS))
    assert len(book._groups) == 8
    assert contracts(dtc.read_book(book.to_frame(), date="2026-01-01")) == contracts(book)


def test_dates_come_nearer_with_the_day_and_times_do_not():
    later = contracts(read("2026-02-01"))
    assert later[5] == repr(dtc.BermudanPut(100, 334 / 365, times=[42 / 365, 115 / 365]))
    assert "times=[0.25, 0.5]" in later[4]
    undated = read(None)
    assert undated.to_frame().times[5] == "2026-03-15 2026-05-27"
    assert contracts(undated, read("2026-02-01")._now) == later
    with pytest.raises(ValueError, match="line 7: its times must all be after 2026-03-15"):
        read("2026-03-15")


ASIAN = {"contract": "asian-call", "strike": 100, "maturity": 2, "quantity": [1]}


@pytest.mark.parametrize(
    "cell", ["0.25 1.5", "3m,18m", "0.25,1.5", "[0.25, 1.5]", "0,25; 1,5", "3M | 1.5y", [0.25, 1.5]]
)
def test_ways_to_write_times(cell):
    book = dtc.read_book(pd.DataFrame(ASIAN | {"times": [cell]}))
    assert book.to_frame().times[0] == "0.25 1.5"


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({}, "give its dates"),
        ({"periods": 2.5}, "periods must be a whole number"),
        ({"periods": 2, "times": "1"}, "not both"),
        ({"times": "1,2"}, "times must list years"),
        ({"times": "3m soon"}, "times must list years"),
        ({"times": "3m 2030-01-01"}, "times must list years"),
        ({"times": "0 1"}, "times must be positive"),
        ({"times": "1 6m"}, "times must increase"),
        ({"times": "2030-02-01 2030-01-01"}, "times must increase"),
        ({"times": "1 3"}, "must not be after maturity"),
        ({"periods": 2, "past_fixings": 3}, "needs past_average"),
        ({"periods": 2, "geometrik": True}, "Did you mean geometric"),
        ({"contract": ["asian-call", "call"], "times": "1 2"}, "line 3: leave times empty"),
    ],
)
def test_bad_schedules_are_named(terms, message):
    with pytest.raises(ValueError, match=message):
        dtc.read_book(ASIAN | terms)


def test_a_brokers_columns_are_not_taken_for_terms_that_no_position_has():
    others = {"contract": ["call", "variance-swap"], "strike": 0.04, "Time": "9:30", "Rebate": 0.2}
    book = dtc.read_book(ASIAN | others)
    assert "'Time' and 'Rebate'" in book.notes[-1]
    assert not {"periods", "times", "rebate"} & set(book.to_frame())


def test_a_symbol_may_be_called_american():
    rows = {"symbol": ["SPY300118P00500000"], "quantity": 1, "multiplier": 100}
    assert "say american-call or american-put" in dtc.read_book(rows).notes[0]
    book = dtc.read_book(rows | {"contract": "american-put"})
    assert (book.contract[0], book.to_frame().strike[0], book.notes) == ("american-put", 500, ())
    with pytest.raises(ValueError, match="do not agree"):
        dtc.read_book(rows | {"contract": "american-call"})


@pytest.mark.slow
def test_blacks_greeks_hold_cash_dividends_fixed():
    found = dtc.risk(FLAT, ASIAN | {"contract": ["call", "put"]}, CASH)
    np.testing.assert_allclose(found.implied_vol, 0.25, rtol=1e-8)
    for name in ("delta", "gamma", "vega"):
        np.testing.assert_allclose(getattr(found, f"black_{name}"), getattr(found, name), rtol=1e-6)


@pytest.mark.slow
def test_risk_and_shocks_are_those_of_each_contract_alone():
    rows = np.array([1, 6, 7, 8])  # each kind of contract takes long to compile
    book, held = read().to_frame().iloc[rows].drop(columns="expiry"), [CONTRACTS[i] for i in rows]
    size, found = rows + 1, dtc.risk(FLAT, book, CASH)
    alone = [dtc.greeks(FLAT, contract, CASH) for contract in held]
    assert found.ok.all()
    assert np.isnan([found.implied_vol, found.black_delta, found.black_vega]).all()
    for name in ("price", "delta", "theta", "vega"):
        wanted = [getattr(each, name) for each in alone]
        np.testing.assert_allclose(getattr(found, name) / size, wanted, rtol=1e-4, atol=1e-4)

    higher = dtc.Market(105.0, 0.05, dividends=CASH.dividends)
    changes = [dtc.price(FLAT, x, higher) - y.price for x, y in zip(held, alone, strict=True)]
    moves = dtc.profit_and_loss(FLAT, book, CASH, spot=0.05)
    assert moves.total[0, 0] == pytest.approx(size @ np.array(changes), abs=0.01)


@pytest.mark.slow
def test_a_position_with_no_method_is_named_and_the_rest_are_priced():
    book = ASIAN | {"contract": ["american-put", "put"]}
    with pytest.warns(dtc.AccuracyWarning, match=r"line 2 \(american-put\).*monte_carlo"):
        found = dtc.risk(dtc.DoubleHeston.guess(0.04, 0.04), book, CASH)
    assert found.ok.tolist() == [False, True]
