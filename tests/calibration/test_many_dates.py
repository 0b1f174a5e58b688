"""Instruments with schedules and switches: read from a table, fitted, saved and loaded."""

import json

import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.calibration import storage
from dtc_jax.core.fields import Checked

KNOWN = {kind.__name__: kind for kind in storage._built_in_classes(Checked)}
TABLE = {
    "contract": ["barrier-call", "variance-swap", "barrier-call", "barrier-call", "asian-put"],
    "strike": [100, 0.04, 105, 100, 95],
    "maturity": 1,
    "price": [5, 0, 4, 3, 2],
    "low": [90, None, 85, 90, None],
    "periods": [12, 252, 12, 12, None],
    "knock_in": [None, None, "no", "yes", None],
    "times": [None, None, None, None, "3m 1"],
}


def test_a_table_has_an_array_for_each_schedule_and_switch():
    wanted = [
        dtc.BarrierCall([100, 105], [1, 1], low=[90, 85], periods=12),
        dtc.VarianceSwap([0.04], [1], periods=252),
        dtc.BarrierCall([100], [1], low=[90], periods=12, knock_in=True),
        dtc.AsianPut([95], [1], times=[0.25, 1]),
    ]
    assert [repr(x.contract) for x in dtc.read_instruments(TABLE)] == list(map(repr, wanted))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"periods": [12, 2.5, 12, 12, None]}, "line 3: VarianceSwap: periods must be a whole"),
        ({"knock_in": ["maybe", *[None] * 4]}, "line 2: knock_in must be true or false"),
        ({"times": [*[None] * 4, "soon"]}, "line 6: times must be a list"),
        ({"times": None}, "line 6: AsianPut: give its dates"),
    ],
)
def test_a_bad_cell_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        dtc.read_instruments(TABLE | change)


@pytest.mark.parametrize(
    "item",
    [
        dtc.BarrierPut(100, 1, high=[120, np.inf], knock_in=True, rebate=2),
        dtc.OneTouch(1, low=80, at_hit=False, times=[0.5]),
        dtc.AsianCall(100, 1, periods=4, geometric=True),
        dtc.AmericanPut(100, 1),
        dtc.VolCappedCall(100, 0.1, np.inf, 1),
        dtc.VarianceSwap(0.04, 1, periods=252),
        dtc.Market(100, dtc.Curve([1], [0.02]), dividends=dtc.Dividends([0.5], [2])),
    ],
    ids=lambda item: type(item).__name__,
)
def test_what_is_saved_loads_as_it_was(item):
    text = json.dumps(storage._encode(item), allow_nan=False)
    assert repr(storage._decode(json.loads(text), KNOWN)) == repr(item)


def test_the_first_release_lacks_the_added_fields_in_both_directions():
    swap = {"class": "VarianceSwap", "elapsed": 0.0, "accrued_variance": 0.0, "strike": 0.04}
    swap |= {"maturity": 1.0, "annualized": True}
    market = {"class": "Market", "spot": 100.0, "rate": 0.0, "dividend": 0.0}
    for record, item in (swap, dtc.VarianceSwap(0.04, 1)), (market, dtc.Market(100)):
        assert repr(storage._decode(record, KNOWN)) == repr(item)
        assert storage._encode(item) == record


@pytest.mark.slow
@pytest.mark.parametrize(
    "contract",
    [dtc.AmericanPut(105, 1), dtc.BarrierCall(100, 1, low=90, periods=4)],
    ids=lambda contract: type(contract).__name__,
)
def test_a_heavy_instrument_sets_the_volatility_and_is_saved_with_the_fit(contract, tmp_path):
    strike, forward, discount = np.array([90.0, 100.0, 110.0]), 100 * np.exp(0.05), np.exp(-0.05)
    chain = dtc.Chain(
        strike=strike,
        maturity=np.ones(3),
        implied_vol=np.full(3, 0.2),
        forward=np.full(3, forward),
        discount=np.full(3, discount),
        spot=100.0,
    )
    quoted = dtc.Instruments(
        contract, dtc.price(dtc.BlackScholes(0.25), contract, chain.market), 1e6
    )
    fit = dtc.calibrate(dtc.BlackScholes, chain, also=[quoted])
    assert fit.model.sigma == pytest.approx(0.25, abs=1e-3)
    dtc.save(fit, tmp_path / "fit.json")
    assert repr(dtc.load(tmp_path / "fit.json").also) == repr(fit.also)
