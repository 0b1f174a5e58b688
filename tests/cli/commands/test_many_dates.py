"""Schedules, switches, cash dividends and simulation on the command line."""

from pathlib import Path

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.cli.arguments.contract_options import build_grid
from dtc_jax.cli.arguments.market_options import build_market

FLAT, MODEL = "--model black-scholes sigma=0.25 --spot 100 --rate 0.05", dtc.BlackScholes(0.25)
CASH = dtc.Market(100.0, 0.05, dividends=dtc.Dividends([0.2, 0.4], [2.0, 3.0]))
DATED = "--date 2026-01-01 --dividends 2025-12-01=9,2026-03-15=2,2026-05-27=3"


def test_dividends_may_be_ranges_in_any_order_and_those_of_one_day_add_up():
    cash = build_market(None, "100", None, None, ["9m=1", "3m:1y:3m=0.5"]).dividends
    np.testing.assert_array_equal(cash.times, [0.25, 0.5, 0.75, 1])
    np.testing.assert_array_equal(cash.amounts, [0.5, 0.5, 1.5, 0.5])
    with pytest.raises(ValueError, match="--spot 100"):
        build_market(None, None, None, None, ["9m=1"], needs_spot=False)


def test_times_are_one_schedule_for_the_whole_grid():
    terms = {"strike": ["90,100"], "maturity": ["1,2"], "date": "2026-01-01"}
    grid = build_grid(dtc.AsianCall, terms | {"times": ["2026-03-15", "2026-05-27"]})
    assert list(grid.axes) == ["maturity", "strike"]
    np.testing.assert_allclose(grid.contract.times, [0.2, 0.4])


@pytest.mark.slow
def test_dated_dividends_reach_every_command(cli, tmp_path):
    call, grid = dtc.Call(100.0, 1.0), f"{FLAT} {DATED} --maturity 1"
    wanted = float(dtc.price(MODEL, call, CASH))
    result = cli(f"price {grid} --strike 100 --json")
    assert "1 dividend is past" in result.err
    assert result.json["results"][0]["price"] == pytest.approx(wanted)
    assert cli(f"greeks {grid} --strike 100 --json").json["results"][0]["price"] == pytest.approx(
        wanted
    )
    row = cli(f"surface {grid} --strike 100 --json").json["results"][0]
    assert (row["call"], row["implied_vol"]) == pytest.approx((wanted, 0.25))
    row = cli(f"density {grid} --level 100 --json").json["results"][0]
    assert row["density"] == pytest.approx(float(dtc.density(MODEL, 100.0, 1.0, CASH)))

    (tmp_path / "book.csv").write_text("contract,strike,expiry,quantity\ncall,100,2027-01-01,1\n")
    assert cli(f"risk book.csv {FLAT} {DATED} --json").json["total"]["price"] == pytest.approx(
        wanted
    )
    (tmp_path / "spots.csv").write_text("spot\n100\n90\n")
    cli(f"batch spots.csv {grid.replace('--spot 100', '')} --strike 100 --out prices.npy")
    assert np.load(tmp_path / "prices.npy")[0].item() == pytest.approx(wanted)


@pytest.mark.slow
def test_cash_dividends_replace_a_fits_yield():
    fit = dtc.load(Path(__file__).parents[2] / "calibration" / "fit_version_1.json")
    market = build_market(fit, None, None, None, ["6m=2"])
    forward = (fit.chain.spot - 2 * market.discount(0.5)) / fit.chain.market.discount(1.0)
    assert market.forward(1.0) == pytest.approx(forward)


@pytest.mark.slow
def test_a_simulated_early_exercise_is_called_a_lower_bound(cli):
    line = f"price {FLAT} {DATED} --strike 100 --maturity 1 --paths 5000 --seed 3"
    put = dtc.BermudanPut(100.0, 1.0, periods=4)
    wanted = dtc.monte_carlo(MODEL, put, CASH, key=jax.random.key(3), paths=5000)
    early = f"{line} --contract bermudan-put --periods 4"
    row = cli(f"{early} --json").json["results"][0]
    assert (row["price"], row["standard_error"]) == pytest.approx(
        np.array([wanted.price, wanted.error])
    )
    assert row["is_lower_bound"] is True
    assert cli(early).out.split()[:4] == ["maturity", "strike", "lower_bound", "standard_error"]
    assert "lower bounds" in cli(early).err
    assert "lower" not in "".join(cli(line)[1:])


@pytest.mark.slow
def test_a_pair_with_no_method_is_sent_to_simulation(cli):
    dtc.save(dtc.DoubleHeston.guess(0.04, 0.04), "two.json")
    result = cli(
        "price --model two.json --spot 100 --contract american-put --strike 9 --maturity 1"
    )
    assert result.status == 1
    assert "dtc-jax price --paths 100000" in result.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "contract"),
    [
        (
            "barrier-put --strike 100 --low 85 --knock-in --rebate 1 --times 3m,6m",
            dtc.BarrierPut(100, 1, low=85, knock_in=True, rebate=1, times=[0.25, 0.5]),
        ),
        (
            "one-touch --high 120 --no-at-hit --periods 4",
            dtc.OneTouch(1, high=120, at_hit=False, periods=4),
        ),
        (
            "asian-call --strike 95 --periods 4 --geometric --past-fixings 2 --past-average 90",
            dtc.AsianCall(95, 1, periods=4, geometric=True, past_fixings=2, past_average=90),
        ),
        ("american-call --strike 90", dtc.AmericanCall(90, 1)),
        ("variance-swap --strike 0.04 --periods 4", dtc.VarianceSwap(0.04, 1, periods=4)),
    ],
    ids=lambda x: x.split()[0] if isinstance(x, str) else "",
)
def test_price_greeks_and_batch_agree_with_python(cli, tmp_path, flags, contract):
    line, wanted = (
        f"{FLAT} {DATED} --maturity 1 --contract {flags}",
        dtc.greeks(MODEL, contract, CASH),
    )
    near = pytest.approx(float(wanted.price), rel=1e-4)
    assert cli(f"price {line} --json").json["results"][0]["price"] == near
    theta = cli(f"greeks {line} --json").json["results"][0]["theta"]
    assert theta == pytest.approx(float(wanted.theta), rel=1e-4)

    (tmp_path / "sets.csv").write_text("sigma,spot\n0.25,100\n0.3,105\n")
    assert cli(f"batch sets.csv {line} --out prices.npy").status == 0
    higher = dtc.Market(105.0, 0.05, dividends=CASH.dividends)
    other = float(dtc.price(dtc.BlackScholes(0.3), contract, higher))
    assert np.load("prices.npy").ravel().tolist() == [near, pytest.approx(other, rel=1e-4)]
