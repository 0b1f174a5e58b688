"""Volatilities by delta, whose strikes are checked against QuantLib's `BlackDeltaCalculator`."""

import math

import numpy as np
import pytest
import QuantLib as ql

from dtc_jax import ChainWarning, read_chain

SPOT, RATE, FOREIGN = 1.25, 0.05, 0.02
MARKET = {"spot": SPOT, "rate": RATE, "dividend": FOREIGN}
CONVENTIONS = {
    "forward": "Fwd",
    "spot": "Spot",
    "forward-adjusted": "PaFwd",
    "spot-adjusted": "PaSpot",
}
# The 10 and 25 delta puts, at the money, and the 25 and 10 delta calls.
DELTAS, VOLS = [-0.1, -0.25, 0, 0.25, 0.1], [0.135, 0.115, 0.1, 0.105, 0.115]


def strike(delta, vol, time, convention, atm="AtmDeltaNeutral"):
    calculator = ql.BlackDeltaCalculator(
        ql.Option.Put if delta < 0 else ql.Option.Call,
        getattr(ql.DeltaVolQuote, CONVENTIONS[convention]),
        SPOT,
        math.exp(-RATE * time),
        math.exp(-FOREIGN * time),
        vol * math.sqrt(time),
    )
    if delta:
        return calculator.strikeFromDelta(delta)
    return calculator.atmStrike(getattr(ql.DeltaVolQuote, atm))


def read(text, folder, **given):
    (folder / "q.csv").write_text(text, "utf-8")
    return read_chain(folder / "q.csv", **given)


def assert_smile(chain, convention="forward", times=(0.5, 2), **atm):
    pillars = [(d, v, t) for t in times for d, v in zip(DELTAS, VOLS, strict=True)]
    expected = [strike(*pillar, convention, **atm) for pillar in pillars]
    np.testing.assert_allclose(chain.strike, expected, rtol=1e-8)
    np.testing.assert_allclose(chain.implied_vol, VOLS * len(times), rtol=1e-12)


def wide(header, cells):
    return f"{header}\n6M,{cells}\n2Y,{cells}\n"


def tall(header, labels, cells, pattern="{0},{1},{1}"):
    rows = zip(labels.split(","), cells.split(","), strict=True)
    return "\n".join([header, *(pattern.format(*row) for row in rows)])


def long(header, labels, cells):
    return tall(header, labels, cells, "6M,{0},{1}\n2Y,{0},{1}")


WINGS, SPREADS = "13.5,11.5,10,10.5,11.5", "10,-1,1,-2,2.5"
BROKERS = wide("Tenor,ATM,25D RR,25D BF,10D RR,10D BF", SPREADS)


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_each_convention(convention, tmp_path):
    chain = read(BROKERS, tmp_path, delta=convention, **MARKET)
    assert_smile(chain, convention)
    assert "smile strangles" in " ".join(chain.notes)
    assert "delta-neutral straddle" in " ".join(chain.notes)


@pytest.mark.parametrize(("atm", "name"), [("forward", "AtmFwd"), ("spot", "AtmSpot")])
def test_each_meaning_of_at_the_money(atm, name, tmp_path):
    assert_smile(read(BROKERS, tmp_path, delta="spot", atm=atm, **MARKET), "spot", atm=name)


@pytest.mark.parametrize(
    "text",
    [
        wide("tenor,atm_vol,rr25,bf25,rr10,bf10", "0.1,-0.01,0.01,-0.02,0.025"),
        wide("Term,ATM,25RR,25FLY,10RR,10FLY", "10%,-1%,1%,-2%,2.5%"),
        wide(",10P,25P,ATM,25C,10C", WINGS),
        wide("Expiry,10 Delta Put,25 Delta Put,ATM,25 Delta Call,10 Delta Call", WINGS),
        wide("Maturity,10ΔP,25ΔP,DNS,25ΔC,10ΔC", WINGS).replace(",", ";").replace(".", ","),
        wide("Delta,90,75,50,25,10", WINGS),
        wide("Delta,90D,75D,50D,25D,10D", WINGS),
        wide(",0.9,0.75,0.5,0.25,0.1", WINGS),
        wide("Tenor,90D,75D,50D,25D,10D", WINGS),
        wide("Tenor,-10D,-25D,ATM,25D,10D", WINGS),
        wide("Tenor,10DP,25DP,50D,25DC,10DC", WINGS),
        wide(",Put,,,Call,\nTenor,10D,25D,ATM,25D,10D", WINGS),
        wide(",ATM,Risk Reversal,,Butterfly,\nTenor,,25D,10D,25D,10D", "10,-1,-2,1,2.5"),
        wide("Tenor,EURUSD ATM,25R,25B,10R,10B", SPREADS),
        wide("Delta,-10,-25,ATM,25,10", WINGS),
        wide("Tenor,-10,-25,50,25,10", WINGS),
        wide("Tenor,Ticker,10DP,25DP,ATM,25DC,10DC", f"XYZ,{WINGS}"),
        wide("Tenor,ATM,25D RR (put-call),25D BF,10D RR (P - C),10D BF", "10,1,1,2,2.5"),
        wide("Risk reversals are put minus call\nTenor,ATM,RR25,BF25,RR10,BF10", "10,1,1,2,2.5"),
        wide("Tenor,ATM,25D RR (call-put),25D BF,10D RR (call minus put),10D BF", SPREADS),
        wide(
            "Tenor,ticker,atmiv,vol100,vol90,vol75,vol50,vol25,vol10,vol0", f"XYZ,9,20,{WINGS},20"
        ),
        wide(
            "Exp,ATM,,25D RR,,25D BF,,10D RR,,10D BF,\n" + ",Bid,Ask" * 5,
            "9,11,-2,0,0.5,1.5,-3,-1,2,3",
        ),
        tall(",6M,2Y", "10DP,25DP,ATM,25DC,10DC", WINGS),
        tall("Quote,6M,2Y", "ATM,RR25,BF25,RR10,BF10", SPREADS),
        long("tenor,delta,vol", "-0.1,-0.25,0.5,0.25,0.1", WINGS),
        long("tenor,strike,vol", "10P,25P,ATM,25C,10C", WINGS),
        long("tenor,quote_type,delta,vol", "ATM|,RR|25,BF|25,RR|10,BF|10", SPREADS).replace(
            "|", ","
        ),
        long("tenor,type,vol", "ATM,25RR,25BF,10RR,10BF", SPREADS),
        long("tenor,delta,impl_volatility", "90,75,50,25,10", WINGS),
    ],
)
def test_layouts(text, tmp_path):
    assert_smile(read(text, tmp_path, delta="forward", **MARKET))
    with pytest.raises(ValueError, match="`delta="):
        read(text, tmp_path, **MARKET)


def test_records_and_frames():
    row = {
        "atm": 10,
        "rr25": -1,
        "bf25": 1,
        "rr10": -2,
        "bf10": 2.5,
        "rd": 5,
        "rf": 2,
        "spot": SPOT,
    }
    records = [{"tenor": tenor} | row for tenor in ("6M", "2Y")]
    for source in ({"quotes": records}, records, {"tenor": ["6M", "2Y"]} | row):
        assert_smile(read_chain(source, delta="spot"), "spot")


def test_bare_deltas_may_be_those_of_puts(tmp_path):
    text = wide("Delta,10,25,50,75,90", WINGS)
    assert_smile(read(text, tmp_path, delta="forward", option_type="put", **MARKET))
    assert_smile(read(text.replace("Delta", "Put delta"), tmp_path, delta="forward", **MARKET))
    assert "those of calls" in " ".join(read(text, tmp_path, delta="forward", **MARKET).notes)


def test_the_file_may_name_the_convention(tmp_path):
    titled = read("Premium-adjusted spot delta\n" + BROKERS, tmp_path, **MARKET)
    assert_smile(titled, "spot-adjusted")
    text = (
        BROKERS.replace("Tenor", "Tenor,delta_type")
        .replace("6M", "6M,spot")
        .replace("2Y", "2Y,fwd")
    )
    chain = read(text, tmp_path, **MARKET)
    assert_smile(chain[:5], "spot", [0.5])
    assert_smile(chain[5:], "forward", [2])


def test_a_risk_reversal_of_zero_is_a_quote(tmp_path):
    for text in (wide("Tenor,ATM,RR25,BF25", "10,0,1"), tall(",6M,2Y", "ATM,RR25,BF25", "10,0,1")):
        chain = read(text, tmp_path, delta="forward", **MARKET)
        assert chain.implied_vol == pytest.approx([0.11, 0.1, 0.11] * 2)


def test_a_delta_that_no_strike_has_is_dropped(tmp_path):
    chain = read(wide("Delta,95,75,50,25,5", WINGS), tmp_path, delta="spot-adjusted", **MARKET)
    assert chain.dropped["no strike has that delta"] >= 1


def test_what_is_missing_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"(?s)2 things.*`delta=.*`spot` and `rate`.*`dividend`"):
        read(BROKERS, tmp_path)
    with pytest.raises(ValueError, match="no expiry has all three"):
        read(wide("Tenor,ATM,RR25", "10,1"), tmp_path, delta="spot", **MARKET)
    with pytest.warns(ChainWarning, match='`vol_unit="percent"`'):
        read(wide("Tenor,ATM,RR25,BF25", "2.5,0.1,0.1"), tmp_path, delta="spot", **MARKET)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (wide("Tenor,10,25,ATM,25,10", WINGS), "appears twice"),
        (wide("Tenor,ATM,RR25,BF25", "8%,-1,0.3"), "in one unit"),
        ("Spot delta (premium in USD)\n" + BROKERS, "`delta="),
    ],
)
def test_unclear_tables_are_refused(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(text, tmp_path, **MARKET, delta=None if "premium" in text else "spot")


def test_the_foreign_rate_is_never_guessed_in_silence(tmp_path):
    with pytest.warns(ChainWarning, match="Pass it as `dividend`"):
        read(BROKERS, tmp_path, delta="spot", spot=SPOT, rate=RATE)
    text = wide("Tenor,ATM,RR25,BF25,RR10,BF10,EUR Rate,USD Rate", f"{SPREADS},2,5")
    with pytest.raises(ValueError, match="which is the domestic one"):
        read(text, tmp_path, delta="spot", spot=SPOT)
    columns = {"rate": "USD Rate", "foreign_rate": "EUR Rate"}
    assert_smile(read(text, tmp_path, delta="spot", spot=SPOT, columns=columns), "spot")
    with pytest.warns(ChainWarning, match="rates are read as fractions"):
        read(wide("Tenor,ATM,RR25,BF25,rd,rf", "8,1,1,0.1,0.15"), tmp_path, delta="spot", spot=1)


def test_min_delta_keeps_the_quotes_at_and_inside_the_limit(tmp_path):
    chain = read(BROKERS, tmp_path, delta="forward", min_delta=0.25, **MARKET)
    assert chain.implied_vol == pytest.approx(VOLS[1:4] * 2)
    assert chain.dropped == {"delta under 0.25": 4}
    with pytest.raises(ValueError, match=r"0\.1 for 10 delta"):
        read(BROKERS, tmp_path, min_delta=10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (wide("Tenor,ATM,RR25,Strangle 25", "8,-0.4,8.25"), "strangles' own volatilities"),
        (wide("Tenor,ATM,RR25,BF25", "8,-0.004,0.0025"), "in one unit"),
        (wide("Tenor,ATM,RR25,BF25", "0.8,-0.2,0.15"), '`vol_unit="percent"`'),
    ],
)
def test_spreads_of_an_unlikely_size_get_a_warning(text, message, tmp_path):
    with pytest.warns(ChainWarning, match=message):
        read(text, tmp_path, delta="forward", **MARKET)


@pytest.mark.parametrize("header", ["Fwd points", "Forward (pips)"])
def test_forward_points_are_not_ignored_in_silence(header, tmp_path):
    text = wide(f"Tenor,10P,25P,ATM,25C,10C,{header}", f"{WINGS},190")
    with pytest.warns(ChainWarning, match="Forward points are not read"):
        read(text, tmp_path, delta="forward", spot=SPOT, rate=RATE)
    assert_smile(read(text, tmp_path, delta="forward", **MARKET))


def test_labels_that_could_be_deltas_are_strikes_only_about_the_spot(tmp_path):
    vols = "30,28,26,25,24"
    for labels in ("10,25,50,70,90", "10,25,50,75,90"):
        with pytest.raises(ValueError, match="as deltas do"):
            read(wide(f"Tenor,{labels}", vols), tmp_path, spot=100, rate=0)
    chain = read(wide("Tenor,25,30,35,40,50", vols), tmp_path, spot=35, rate=0)
    assert chain.strike[:5].tolist() == [25, 30, 35, 40, 50]
