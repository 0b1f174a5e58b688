"""`read_book`: the forms that a list of positions takes, and the errors that name its rows."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest

import dtc_jax as dtc

DATE = "2026-03-13"
BOOK = """name,contract,expiry,strike,quantity,multiplier,target_vol
Dec calls,call,2026-12-18,6800.5,-20,100,
007,put,2026-06-19,6000,1500,100,
"Var, long",variance-swap,2027-03-13,0.04,250000,,
TVO,TargetVolCall,2026-09-18,6600,10,,0.12
"""


@pytest.fixture
def read(tmp_path):
    def from_text(text, date=DATE, **options):
        (tmp_path / "book.csv").write_text(text, "utf-8")
        return dtc.read_book(tmp_path / "book.csv", date=date, **options)

    return from_text


def check(book):
    frame = book.to_frame()
    assert frame.name.tolist() == ["Dec calls", "007", "Var, long", "TVO"]
    assert frame.contract.tolist() == ["call", "put", "variance-swap", "target-vol-call"]
    assert frame.strike.tolist() == [6800.5, 6000, 0.04, 6600]
    assert frame.quantity.tolist() == [-20, 1500, 250000, 10]
    assert frame.multiplier.tolist() == [100, 100, 1, 1]
    np.testing.assert_array_equal(frame.target_vol, [np.nan] * 3 + [0.12])
    np.testing.assert_allclose(365 * frame.maturity, [280, 98, 365, 189])


def test_a_file_a_workbook_a_frame_and_a_mapping_agree(read, tmp_path):
    check(read(BOOK))
    frame = pd.read_csv(tmp_path / "book.csv", parse_dates=["expiry"])
    with pd.ExcelWriter(tmp_path / "book.xlsx") as workbook:
        pd.DataFrame({"remark": ["Checked on Friday"]}).to_excel(workbook, sheet_name="Notes")
        frame.to_excel(workbook, sheet_name="Positions", index=False, startrow=2)
    sources = [tmp_path / "book.xlsx", frame, frame.set_index("name"), frame.to_dict("list")]
    for source in [*sources, pl.read_csv(tmp_path / "book.csv")]:
        check(dtc.read_book(source, date=dt.date(2026, 3, 13)))


def test_a_german_spreadsheet(read):
    check(
        read(
            "\ufeffPositionen vom Freitag\r\n\r\n"
            "Name;Contract;Expiry;Strike;Quantity;Multiplier;Target vol\r\n"
            "Dec calls;Call;18.12.2026;6.800,5;(20);100;-\r\n"
            "007;PUT;19.06.2026;6.000;1.500;100;\r\n"
            "Var, long;variance swap;13.03.2027;0,04;250.000;;N/A\r\n"
            "TVO;target_vol_call;18.09.2026;6.600;10;;12%\r\n;;;;;;\r\nTotal;;;;251.490;;\r\n"
        )
    )


@pytest.mark.parametrize(
    "symbol",
    [
        "SPXW260918P06000000",
        "SPXW  260918P06000000",
        "-SPXW260918P6000",
        "SPXW 09/18/2026 6000.00 P",
        "SPX 18SEP26 6000 P",
        "SPX 100 (Weeklys) 18 SEP 26 6000 PUT",
        "SPX US 09/18/26 P6000 Index",
    ],
)
def test_a_brokers_list(read, symbol):
    book = read(f"Symbol,Type,Qty,Side,Last,High,Low\n{symbol},Margin,3,Sell,101.5,103,99\n")
    (row,) = book.to_frame().to_dict("records")
    assert (row["name"], row["contract"], row["strike"]) == (symbol, "put", 6000)
    assert (row["quantity"], row["multiplier"], book.underlying) == (-3, 1, "SPX")
    assert row["maturity"] == pytest.approx(189 / 365)
    assert "no multiplier count as 1" in book.notes[0]
    assert "ignored: 'Last', 'High' and 'Low'" in book.notes[1]


def test_options_on_the_vix_are_not_those_on_a_share(read):
    book = read("symbol,quantity,multiplier\nVIXW260415C00020000,2,100\nSPX260417C07000000,1,100\n")
    frame = book.to_frame()
    assert frame.contract.tolist() == ["vix-call", "call"]
    assert (frame.strike[0], frame.multiplier[0]) == (0.2, 10_000)


def test_times_switches_and_counts(read):
    frame = read(
        "contract,maturity,quantity,strike,floor,cap,periods,annualized,elapsed,is_call,low,high\n"
        "cliquet,1y,1,,0,0.02,4,,,,,\ncliquet,2026-09-18,1,,0,0.02,,,,,,\n"
        "variance-call,30d,1,0.04,,,,FALSE,6m,,,\nvanilla,0.5,1,100,,,,,,no,,\n"
        "vol-capped-call,1,1,100,,,,,,,0.1,inf\n"
    ).to_frame()
    np.testing.assert_allclose(frame.maturity, [1, 189 / 365, 30 / 365, 0.5, 1])
    assert frame.periods[:2].tolist() == [4, 12]
    assert (frame.annualized[2], frame.elapsed[2], frame.high[4]) == (0, 0.5, np.inf)


def test_a_time_of_day_counts_only_if_both_dates_have_one(read):
    text = "contract,strike,quantity,expiry\ncall,1,1,2026-03-16 09:30\ncall,1,1,2026-03-16\n"
    assert (365 * read(text).to_frame().maturity).tolist() == pytest.approx([3, 3])
    timed = read(text, date="2026-03-13 15:30").to_frame()
    assert (365 * timed.maturity).tolist() == pytest.approx([2.75, 3])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("cal,,100,1,,1,", "no contract called 'cal'. Did you mean call"),
        ("call,,abc,1,,1,", "strike must be a number, but is 'abc'"),
        ("call,,#N/A,1,,1,", "strike must be a number, but is '#N/A'"),
        ("call,,-5,1,,1,", r"strike must be in \[0, inf\), but is -5"),
        ("put,,,1,,1,", "a put needs strike"),
        ("call,,100,,,1,", "needs an expiry or a maturity"),
        ("call,,100,1,2026-09-18,1,", "an expiry or a maturity, but not both"),
        ("call,,100,365,,1,", "maturity must be up to 100 years"),
        ("call,,100,,2026-02-30,1,", "expiry must be a date"),
        ("call,,100,,2026-03-12,1,", "expired before 2026-03-13"),
        ("call,,100,1,,,", "no quantity"),
        ("call,,100,1,,1,0.5", "leave start empty, since a call has none"),
        ("forward-start-call,,1,1,,1,2", "start must not be after maturity"),
        (",SPX,,,,1,", "'SPX' is not an option symbol"),
        (",SPX 18SEP26 6000/6100 call spread,,,,1,", "is not an option symbol"),
        (",SPX 18SEP26 6000 digital call,,,,1,", "is not an option symbol"),
        (",RUT 18 SEP 26 2030 PUT,,,,1,", "is not an option symbol"),
        ("call,SPX260918P06000000,,,,1,", "do not agree"),
        (",SPX260918P06000000,6100,,,1,", "another strike or expiry"),
        (",,,,,1,", "names no contract"),
    ],
)
def test_a_bad_row_is_named_with_its_line_and_cause(read, row, cause):
    header = "Title\n\ncontract,symbol,strike,maturity,expiry,quantity,start\nput,,90,1,,1,\n"
    with pytest.raises(ValueError, match=f"^'book.csv', line 5: .*{cause}"):
        read(f"{header}{row}\n")


def test_one_error_lists_the_bad_rows(read):
    with pytest.raises(ValueError, match=r"(?s)has 12 bad rows:.*line 2: .*line 11: .*and 2 more"):
        read("contract,strike,maturity,quantity\n" + "call,x,1,1\n" * 12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("contract,strike,maturity\ncall,1,1\n", "needs a column called quantity"),
        ("contract,quantity\n", "no positions"),
        ("symbol,qty,multipler\nSPX260918P06000000,1,100\n", "Did you mean multiplier"),
        ("symbol,qty\nSPX260918P06000000,1\nQQQ260918P00500000,1\n", "several underlyings"),
        ("symbol,qty,side\nSPX260918P06000000,-1,buy\n", "long, but its quantity is negative"),
        ("symbol;qty\nSPX260918P06000000;1.000\n", "decimal point or a decimal comma"),
        ("contract,strike,expiry,qty\ncall,1,06/07/2026,1\n", "more than one order"),
    ],
)
def test_a_table_that_is_unusable_or_ambiguous(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_the_order_of_a_date_can_be_given(read):
    book = read("contract,strike,expiry,qty\ncall,1,06/07/2026,1\n", day_first=True)
    assert str(book.to_frame().expiry[0].date()) == "2026-07-06"


def test_a_strike_in_percent_gets_a_warning(read):
    with pytest.warns(dtc.PercentWarning, match="strike is 20"):
        read("contract,strike,maturity,quantity\nvix-call,20,1m,1\n")


@pytest.mark.parametrize("header", ["type", "position", "L/S", "action"])
def test_a_side_is_found_under_other_headers(read, header):
    book = read(f"contract,strike,maturity,quantity,{header}\ncall,1,1,5,Short\nput,1,1,2,long\n")
    assert book.quantity.tolist() == [-5, 2]
    assert ("is read as the side" in "".join(book.notes)) == (header in ("type", "position"))


def test_words_that_may_not_be_sides_never_change_a_sign(read):
    text = "contract,strike,maturity,quantity,Term\ncall,1,1,5,{}\nput,1,1,{},{}\n"
    for short, long in (("Short", "Long"), ("S", "B")):
        with pytest.raises(ValueError, match="'Term' may say which positions are short"):
            read(text.format(short, 2, long))
        signed = read(text.format(short, -2, long))
        assert signed.quantity.tolist() == [5, -2]
        assert "ignored: 'Term'" in signed.notes[0]
    traded = read(text.format("Sold", 2, "Bought"))
    assert traded.quantity.tolist() == [-5, 2]
    assert "'Term' is read as the side" in traded.notes[0]


def test_a_formal_saturday_expiry_ends_on_the_friday(read):
    text = "symbol,quantity\nSPX110219C01300000,1\nSPX110218C01300000,1\n"
    np.testing.assert_allclose(365 * read(text, "2011-01-24").to_frame().maturity, 25)


def test_two_sheets_of_positions_are_named(tmp_path):
    frame = pd.DataFrame({"symbol": ["SPX260918P06000000"], "quantity": 1})
    with pd.ExcelWriter(tmp_path / "book.xlsx") as workbook:
        for name in ("London", "Paris"):
            frame.to_excel(workbook, sheet_name=name, index=False)
    with pytest.raises(ValueError, match=r"has 2: .*London.*Paris.*Join them"):
        dtc.read_book(tmp_path / "book.xlsx")


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("instrument,type,strike", "digital-call,call,7000"),
        ("instrument,type,strike", "Call spread 7000/7200,call,7000"),
        ("symbol,type,strike", "SPX 18SEP26 6000 P,digital,"),
        ("type,put/call,strike", "digital-call,call,7000"),
        ("contract,strike", "variance-swap,20%"),
        ("contract,strike", "call,105%"),
        ("contract,strike,multiplier", "call,100,inf"),
    ],
)
def test_what_would_be_priced_as_something_else_is_refused(read, headers, cells):
    with pytest.raises(ValueError, match="line 2"):
        read(f"{headers},expiry,quantity\n{cells},2026-09-18,1\n")


def test_an_export_with_a_ticker_extra_columns_and_a_disclaimer(read):
    book = read(
        "Symbol,Option Symbol,Contract ID,Underlying Px,Action,Quantity\n"
        'SPX,SPXW260918P06000000,71,6632,Sell to Open,"1,000"\n\n"For information only."\n',
        decimal=".",
    )
    assert (book.quantity.tolist(), book.underlying) == ([-1000], "SPX")


def test_multipliers_that_are_easily_mistaken_get_a_note(read):
    book = read("contract,strike,maturity,quantity,multiplier\nvix-future,,1,1,1000\nput,9,1,1,\n")
    assert "empty in 1 row, the first at line 3" in book.notes[0]
    assert "100 times its usual multiplier" in book.notes[1]


def test_a_maturity_that_may_be_in_days_gets_a_note(read):
    assert "For days, write 45d" in read("contract,strike,maturity,qty\nput,9,45,1\n").notes[0]


def test_a_books_own_frame_reads_back(read):
    check(dtc.read_book(read(BOOK).to_frame(), date=DATE))


def test_a_reports_greek_is_not_read_back_as_a_term(read):
    text = "contract,strike,maturity,elapsed,accrued_variance (term),quantity,accrued_variance\n"
    book = read(f"{text}variance-swap,0.04,1,0.5,0.02,1000,666.7\n")
    assert book.to_frame().accrued_variance[0] == 0.02


def test_time_zones_count_where_both_times_have_one():
    book = {"contract": "call", "strike": 1, "quantity": 1, "expiry": ["2026-03-13T20:00Z"]}
    now = pd.Timestamp("2026-03-13 15:00", tz="America/New_York")
    assert 365 * 24 * dtc.read_book(book, date=now).to_frame().maturity[0] == pytest.approx(1)
