"""One market, written in many layouts, gives the same chain in each."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from dtc_jax import Curve, read_chain
from tests.chains import market_data as data

MARKET = {"spot": data.SPOT, "rate": data.RATE, "dividend": data.DIVIDEND}


def calls_and_puts(frame=None):
    frame = data.long_table() if frame is None else frame
    frame = frame.assign(symbol=data.symbols(frame))
    return (frame[frame.type == side].reset_index(drop=True) for side in "CP")


def write(path, *rows):
    path.write_text("\n".join(",".join(map(str, row)) for row in rows) + "\n", "utf-8")
    return path


def test_symbols_alone_give_the_terms():
    frame = data.long_table()
    quotes = {"contractSymbol": data.symbols(frame), "bid": frame.bid, "ask": frame.ask}
    chain = read_chain(quotes, date=data.TODAY)
    data.assert_true_market(chain)
    assert chain.expiry[0] == np.datetime64(data.EXPIRIES[0])


def test_side_by_side_under_titles(tmp_path):
    calls, puts = calls_and_puts()
    rows = zip(calls.symbol, calls.bid, calls.ask, puts.symbol, puts.bid, puts.ask, strict=True)
    path = write(
        tmp_path / "q.csv",
        ["S&P 500 INDEX", "Last: 4000.5", "Change: -4"],
        ['"Date: March 15, 2026 at 9:00 AM EDT"', "Bid: 1"],
        ["Calls", "Bid", "Ask", "Puts", "Bid", "Ask"],
        *rows,
    )
    chain = read_chain(path)
    data.assert_true_market(chain)
    assert (chain.spot, chain.date) == (4000.5, data.TODAY)


@pytest.mark.parametrize("order", [1, -1])
def test_side_by_side_with_either_type_first_and_no_label(order, tmp_path):
    left, right = list(calls_and_puts())[::order]
    rows = zip(left.bid, left.ask, left.strike, left.expiry, right.bid, right.ask, strict=True)
    path = write(tmp_path / "q.csv", ["Bid", "Ask", "Strike", "Expiry", "Bid", "Ask"], *rows)
    data.assert_true_market(read_chain(path, date=data.TODAY))
    data.assert_true_market(read_chain(pd.read_csv(path), date=data.TODAY))


@pytest.mark.parametrize(
    "pattern", ["{side}_{name}", "[{side[0]}_{name}]", "{name} ({side})", "{side}{name}"]
)
def test_option_types_named_in_the_headers(pattern):
    calls, puts = calls_and_puts()
    columns = {"K": calls.strike, "DTE": 365 * data.years(calls)}
    for side, frame in (("put", puts), ("call", calls)):
        columns |= {pattern.format(side=side, name=name): frame[name] for name in ("bid", "ask")}
    data.assert_true_market(read_chain(columns))


def test_a_folder_with_the_type_and_the_expiry_in_the_names(tmp_path):
    for (expiry, side), part in data.long_table().groupby(["expiry", "type"]):
        name = f"{'calls' if side == 'C' else 'puts'}-{expiry:%d-%b-%Y}.csv"
        part[["strike", "bid", "ask"]].to_csv(tmp_path / name)
    (tmp_path / "README.txt").write_text("Saved by hand.")
    data.assert_true_market(read_chain(tmp_path, date="2026-03-13"))
    data.assert_true_market(read_chain(tmp_path.glob("*.csv"), date="2026-03-13"))


def test_sections_under_captions(tmp_path):
    rows = [["As of 2026-03-13"]]
    for (expiry, side), part in data.long_table().groupby(["expiry", "type"]):
        rows += [
            [f"{'Calls' if side == 'C' else 'Puts'} expiring {expiry}"],
            ["Strike", "Bid", "Ask"],
        ]
        rows += part[["strike", "bid", "ask"]].to_numpy().tolist()
    data.assert_true_market(read_chain(write(tmp_path / "q.csv", *rows)))


@pytest.mark.parametrize("side", ["C", "P"])
def test_only_calls_or_only_puts_are_recognized_and_converted_by_parity(side):
    frame = data.long_table().query("type == @side").drop(columns="type")
    chain = read_chain(frame, rate=Curve([1.0], [data.RATE]), dividend=data.DIVIDEND)
    data.assert_true_market(chain)
    assert chain.is_call.any()
    assert not chain.is_call.all()


def test_single_prices():
    frame = data.long_table()
    chain = read_chain(
        frame.assign(settle=(frame.bid + frame.ask) / 2).drop(columns=["bid", "ask"])
    )
    data.assert_true_market(chain)
    assert chain.bid is None


@pytest.mark.parametrize("with_futures", [True, False])
def test_prices_in_coin(with_futures):
    frame = data.long_table()
    maturity = data.years(frame)
    scale = data.forward(maturity) * np.exp(-data.RATE * maturity)
    quotes = {
        "instrument_name": [
            f"ETH-{r.expiry:%d%b%y}-{r.strike:.0f}-{r.type}" for r in frame.itertuples()
        ],
        "bid_price": frame.bid / scale,
        "ask_price": frame.ask / scale,
        "timestamp": pd.Timestamp("2026-03-13 08:00").value // 10**6,
    } | ({"underlying_price": data.forward(maturity)} if with_futures else {})
    data.assert_true_market(read_chain(quotes, rate=data.RATE))


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f,
        lambda f: f.assign(iv=100 * f.iv),
        lambda f: f.assign(iv=[f"{100 * vol}%" for vol in f.iv]),
        lambda f: f.assign(moneyness=f.strike / 40).drop(columns="strike"),
        lambda f: f.assign(strike=f.strike / 4000),
        lambda f: f.assign(logMoneyness=np.log(f.strike / data.forward(f.maturity))).drop(
            columns="strike"
        ),
        lambda f: f.assign(maturity=[f"{12 * t:g}M" for t in f.maturity]),
        lambda f: f.assign(bid_iv=f.iv - 0.01, ask_iv=f.iv + 0.01).drop(columns="iv"),
        lambda f: f.to_records(),
        lambda f: f.pivot(index="maturity", columns="strike", values="iv"),
    ],
)
def test_volatilities(change):
    data.assert_true_market(read_chain(change(data.vol_table()), **MARKET), tol=1e-12)


def test_the_files_own_market_columns():
    frame = data.vol_table().assign(S0=data.SPOT, r=data.RATE, q=data.DIVIDEND)
    data.assert_true_market(read_chain(frame), tol=1e-12)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("labels", ["plain", "tenors", "relative", "percent"])
def test_grids(transposed, labels, tmp_path):
    grid = data.vol_table().pivot(index="strike", columns="maturity", values="iv")
    grid.iloc[0, 0] = 0
    if labels == "tenors":
        grid.columns = ["36.5D", "6M", "2Y"]
    if labels in ("relative", "percent"):
        grid.index = [f"{k / 40}%" if labels == "percent" else k / 4000 for k in grid.index]
    grid = (grid.T if transposed else grid).rename_axis(index=None, columns=None)
    with pd.ExcelWriter(tmp_path / "g.xlsx") as book:
        pd.Series(["Closing levels"]).to_excel(book, header=False, index=False)
        grid.to_excel(book, startrow=2, startcol=1)
    (tmp_path / "g.csv").write_text("SPX;4000;0,04\n" + grid.to_csv(sep=";", decimal=","))
    for name in ("g.xlsx", "g.csv"):
        data.assert_true_market(read_chain(tmp_path / name, **MARKET), size=32, tol=1e-12)


def test_a_grid_with_forwards_beside_it_and_a_bad_label():
    grid = data.vol_table().pivot(index="maturity", columns="strike", values="iv")
    grid = grid.rename(columns={3500.0: "#REF!"})
    grid = grid.assign(Forward=data.forward(grid.index), DF=np.exp(-data.RATE * grid.index))
    chain = read_chain(grid)
    data.assert_true_market(chain, size=30, tol=1e-12)
    assert sum(chain.dropped.values()) == 3


@pytest.mark.parametrize("labelled", [True, False])
def test_any_number_of_blocks_side_by_side_each_under_its_expiry(labelled, tmp_path):
    parts = list(data.long_table().groupby(["expiry", "type"]))
    titles = [c for (_, t), _ in parts for c in ({"C": "Calls", "P": "Puts"}[t] * labelled, "", "")]
    groups = [c for (expiry, t), _ in parts for c in (f"Expiry {expiry}" * (t == "C"), "", "")]
    rows = np.hstack([part[["strike", "bid", "ask"]] for _, part in parts])
    path = write(tmp_path / "q.csv", titles, ["Strike", "Bid", "Ask"] * 6, groups, *rows)
    data.assert_true_market(read_chain(path, date=data.TODAY))


@pytest.mark.parametrize(
    "caption", ["{e:%d-%b-%y} ({n}d); CSize 100", "{e:%d %b %y}  ({n})  100", "到期日{e};剩余{n}天"]
)
def test_group_rows_give_the_expiries_and_the_quote_date(caption, tmp_path):
    rows = [["Strike", "Type", "Bid", "Ask"]]
    for expiry, part in data.long_table().groupby("expiry"):
        rows += [[caption.format(e=expiry, n=(expiry - data.TODAY).days)]]
        rows += part[["strike", "type", "bid", "ask"]].to_numpy().tolist()
    chain = read_chain(write(tmp_path / "q.csv", *rows), expiry=data.EXPIRIES[0])
    data.assert_true_market(chain)
    assert chain.date == data.TODAY


def test_a_caption_does_not_apply_to_symbols_of_another_expiry(tmp_path):
    frame = data.long_table()
    caption = [f"24-Apr-26 (42d); R 4.00; IFwd {data.forward(42 / 365)}"]
    rows = zip(data.symbols(frame), frame.bid, frame.ask, strict=True)
    data.assert_true_market(
        read_chain(write(tmp_path / "q.csv", ["Ticker", "Bid", "Ask"], caption, *rows))
    )


def test_an_expiry_selects_its_contract_month():
    frame = data.long_table()
    names = [f"IDX {r.type} {r.expiry:%Y%m} {r.strike}" for r in frame.itertuples()]
    frame = frame.drop(columns=["expiry", "type", "strike"]).assign(name=names)
    with pytest.raises(ValueError, match="only as months, from 2026-04"):
        read_chain(frame)
    with pytest.raises(ValueError, match="in none of them"):
        read_chain(frame, expiry="2026-07-17")
    chain = read_chain(frame, expiry=data.EXPIRIES[1])
    data.assert_true_market(chain, size=11)
    assert chain.dropped["another expiry"] == 44


def test_unknown_words_for_the_types_are_told_apart_by_the_prices():
    frame = data.long_table()
    data.assert_true_market(
        read_chain(frame.assign(type=frame.type.map({"C": "osto", "P": "myynti"})))
    )


def test_a_premium_for_the_whole_contract_is_not_the_price():
    frame = data.long_table()
    mid = (frame.bid + frame.ask) / 2
    data.assert_true_market(
        read_chain(frame.drop(columns=["bid", "ask"]).assign(last=mid, premium=100 * mid))
    )


def test_a_free_form_name_never_overrides_a_column():
    frame = data.long_table()
    names = [f"Call or put 2026-01-05 {strike}" for strike in frame.strike]
    data.assert_true_market(read_chain(frame.assign(name=names)))


def test_a_header_without_a_column(tmp_path):
    rows = data.long_table()[["strike", "bid", "ask", "type", "expiry", "date"]].to_numpy()
    path = write(tmp_path / "q.csv", ["Strike", "Note", "Bid", "Ask", "Type", "Exp", "Date"], *rows)
    data.assert_true_market(read_chain(path))
    data.assert_true_market(read_chain(pd.read_csv(path)))
    rows = [[row[0], 7, *row[1:]] for row in rows]
    header = ["Note", "Strike", "Size", "Bid", "Ask", "Type", "Exp", "Date"]
    with pytest.raises(ValueError, match="the columns are shifted"):
        read_chain(write(path, header, *rows))


def option_monitor(caption, ticker, frame):
    """Calls left and puts right of the strikes, under a group row that counts the strikes."""
    rows = [["Ticker", "Bid", "Ask", "Last", "Strike", "Ticker", "Bid", "Ask", "Last"]]
    for expiry, part in frame.groupby("expiry"):
        days = (expiry - data.TODAY).days
        text = caption.format(e=expiry, n=days, f=data.forward(days / 365))
        rows.append([text, "", "", "", 11, text, "", "", ""])
        for strike, pair in part.groupby("strike"):
            call, put = ([ticker.format(r=r), r.bid, r.ask, r.bid] for r in pair.itertuples())
            rows.append([*call, strike, *put])
    return rows


@pytest.mark.parametrize(
    ("caption", "ticker"),
    [
        ("{e:%d-%b-%y} ({n}d); IFwd {f:.2f}", "XYZ {r.expiry:%m/%d/%y} {r.type}{r.strike:g}"),
        ("{e:%d-%b-%y} ({n}d); IFwd {f:.2f}", "XYZ {r.expiry:%d/%m/%y} {r.type}{r.strike:g}"),
        ("Expiry {e} ({n}d); CSize 10", "XYZ {r.type}{r.strike:g}"),
    ],
)
def test_group_rows_over_both_types(caption, ticker, tmp_path):
    frame = data.long_table([dt.date(2026, 5, 8), *data.EXPIRIES[1:]])
    path = write(tmp_path / "q.csv", *option_monitor(caption, ticker, frame))
    data.assert_true_market(read_chain(path))


def test_the_end_of_one_caption_is_not_the_day_of_the_next(tmp_path):
    rows = option_monitor(
        "{e:%b %y} ({n}d); CSize 10", "XYZ {r.type}{r.strike:g}", data.long_table()
    )
    rows = [[*row[:4], "", *row[5:]] if row[4] == 11 else row for row in rows]
    data.assert_true_market(read_chain(write(tmp_path / "q.csv", *rows)))


def test_a_rate_with_no_digit_before_its_point(tmp_path):
    rows = [["Strike", "IVB", "IVA"], ["13-Mar-27 (365d); R -.45; IFwd 100"]]
    rows += [[strike, 19, 21] for strike in (90, 100, 110)]
    chain = read_chain(write(tmp_path / "q.csv", *rows))
    assert chain.discount == pytest.approx([np.exp(0.0045)] * 3)
    assert chain.implied_vol == pytest.approx([0.2] * 3)


def test_objects_with_several_words_in_their_names():
    records = [
        {"expiry": str(expiry), "strike_price": strike, "underlying_spot_price": data.SPOT}
        | {
            name: {"market_data": {"bid_price": r.bid, "ask_price": r.ask}}
            for name, r in zip(("call_options", "put_options"), pair.itertuples(), strict=True)
        }
        for (expiry, strike), pair in data.long_table().groupby(["expiry", "strike"])
    ]
    chain = read_chain({"status": "success", "data": records}, date=data.TODAY)
    data.assert_true_market(chain)
    assert chain.spot == data.SPOT
