"""`read_instruments`. Nothing here compiles."""

import pandas as pd
import pytest

import dtc_jax as dtc

TABLE = {
    "contract": ["vix-future", "variance-swap", "vix-future"],
    "maturity": [0.1, 1.0, 0.3],
    "strike": [None, 0.042, None],
    "price": [0.19, 0.0, 0.2],
    "weight": [10, None, None],
}
EXPECTED = [
    dtc.Instruments(dtc.VixFuture([0.1, 0.3]), [0.19, 0.2], weight=[10, 1]),
    dtc.Instruments(dtc.VarianceSwap([0.042], [1.0]), [0.0]),
]


def test_instruments_are_grouped_by_contract(tmp_path):
    text = "Contract;Maturity;Strike;Price\nVixFuture;0,1;;0,19\n"
    text += "vix-put;0,2;0,15;0,01\nvix_future;0,3;;0,2"
    (tmp_path / "vix.csv").write_text(text)
    futures, puts = dtc.read_instruments(tmp_path / "vix.csv")
    assert repr(futures.contract) == repr(dtc.VixFuture([0.1, 0.3]))
    assert repr(puts) == repr(dtc.Instruments(dtc.VixPut([0.15], [0.2]), [0.01]))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("vix-future,0.1,,19.5", "line 2: .*0.2 for an index of 20"),
        ("vix-future,0.1,0.2,0.2", "line 2: leave strike empty"),
        ("vix-call,0.1,,0.02", "line 2: every vix-call needs strike"),
        ("vix-cal,0.1,0.2,0.02", "line 2: .*Did you mean vix-call"),
        ("vix-call,0.1,0.2,", "line 2: 'price' must be a number"),
    ],
)
def test_a_bad_row_is_explained(tmp_path, row, message):
    (tmp_path / "vix.csv").write_text(f"contract,maturity,strike,price\n{row}\n")
    with pytest.raises(ValueError, match=message):
        dtc.read_instruments(tmp_path / "vix.csv")


def test_a_mapping_a_frame_and_a_workbook_read_alike(tmp_path):
    frame = pd.DataFrame(TABLE)
    frame.to_excel(tmp_path / "quotes.xlsx", index=False)
    filtered, indexed = frame.set_axis([7, 3, 5]), frame.set_index("contract")
    for source in (TABLE, frame, filtered, indexed, tmp_path / "quotes.xlsx"):
        assert repr(dtc.read_instruments(source)) == repr(EXPECTED)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (TABLE | {"maturity": [0.1, 1.0, -0.3]}, r"line 4: VixFuture.maturity must be in \[0"),
        (TABLE | {"weight": [1, -1, 1]}, "line 3: Instruments.weight must be in"),
        (TABLE | {"Price": 1.0}, "two columns for the price: 'price' and 'Price'"),
        (TABLE | {"maturty": 1.0}, "unknown column 'maturty'. Did you mean maturity"),
        ({"contract": ["vix-future"], "maturity": [0.1]}, "needs a column called price"),
        (TABLE | {"Annualized": "no"}, "line 2: leave annualized empty"),
        (TABLE | {"weight": [1, "#N/A", 1]}, "line 3: 'weight' must be a number"),
        (dtc.VixFuture(0.1), "Instruments are read from a path"),
    ],
)
def test_a_bad_table_is_explained(source, message):
    with pytest.raises(ValueError, match=message):
        dtc.read_instruments(source)


def test_remarks_are_ignored_and_placeholders_are_empty_cells():
    table = TABLE | {"Remarks": "checked", "strike": ["-", "4.2%", "N/A"]}
    assert repr(dtc.read_instruments(table)) == repr(EXPECTED)


def test_a_likely_percentage_is_reported_at_the_callers_line():
    with pytest.warns(dtc.PercentWarning, match="strike is 4.2, which means 420%") as caught:
        dtc.read_instruments(TABLE | {"strike": [None, 4.2, None]})
    assert [warning.filename for warning in caught] == [__file__]
