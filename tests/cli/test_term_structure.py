"""Batches, parameters that change with time, and files of other instruments."""

from pathlib import Path

import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.cli.arguments.instruments import read_instruments
from tests.calibration.surfaces import flat
from tests.oracles import black_scholes


def test_batch(cli):
    Path("sets.csv").write_text("spot\n90\n110\n")
    line = "batch sets.csv --model black-scholes sigma=0.2 --strike 95,100 --maturity 1 --out p.npy"
    assert cli(line).status == 0
    wanted = black_scholes(np.array([[[90]], [[110]]]), np.array([95, 100]), 1, 0.2)
    np.testing.assert_allclose(np.load("p.npy"), wanted, atol=1e-8)


@pytest.mark.slow
def test_a_batch_with_a_failed_price_is_written_and_fails(cli):
    Path("sets.csv").write_text("theta\n-0.15\n6\n")
    result = cli(
        "batch sets.csv --model variance-gamma sigma=0.2 nu=0.2 --spot 100 --strike 100 "
        "--maturity 1 --out p.npy"
    )
    assert result.status == 1
    assert np.isnan(np.load("p.npy")).ravel().tolist() == [False, True]


def test_a_value_from_some_time_on(cli):
    result = cli(
        "price --model black-scholes sigma=0.1 sigma@9m=0.2 sigma@3m=0.3 --json "
        "--contract forward-start-call --strike 1 --start 6m --maturity 1"
    )
    wanted = black_scholes(1, 1, 0.5, np.sqrt((0.09 + 0.04) / 2))
    assert result.json["results"][0]["price"] == pytest.approx(wanted, abs=1e-10)


@pytest.mark.slow
def test_a_fit_in_pieces_with_a_variance_swap(cli):
    times = np.array([[0.5], [1.0]])
    flat(np.sqrt([[0.01], [0.05]]), times=times.ravel()).to_csv("quotes.csv")
    Path("more.csv").write_text("contract,maturity,strike,price\nvariance-swap,1,0.05,0\n")
    result = cli("calibrate quotes.csv --model black-scholes --vary sigma --also more.csv --json")
    (fit,) = result.json["fits"]
    wanted = {"sigma": 0.1, "times[0]": 0.5, "changes.sigma[0]": 0.3}
    assert fit["parameters"] == pytest.approx(wanted, abs=1e-6)
    assert abs(fit["also"][0]["error"]) < 1e-7


def test_instruments_are_grouped_by_contract(tmp_path):
    text = "Contract;Maturity;Strike;Price\nVixFuture;0,1;;0,19\n"
    text += "vix-put;0,2;0,15;0,01\nvix_future;0,3;;0,2"
    (tmp_path / "vix.csv").write_text(text)
    futures, puts = read_instruments(tmp_path / "vix.csv")
    assert repr(futures.contract) == repr(dtc.VixFuture([0.1, 0.3]))
    assert repr(puts) == repr(dtc.Instruments(dtc.VixPut([0.15], [0.2]), [0.01]))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("vix-future,0.1,,19.5", "fractions: 0.2 for an index of 20"),
        ("vix-future,0.1,0.2,0.2", "leave strike empty"),
        ("vix-call,0.1,,0.02", "every vix-call needs strike"),
        ("vix-cal,0.1,0.2,0.02", "Did you mean vix-call"),
        ("vix-call,0.1,0.2,", "line 2: 'price' must be a number"),
    ],
)
def test_bad_instruments(tmp_path, row, message):
    (tmp_path / "vix.csv").write_text(f"contract,maturity,strike,price\n{row}\n")
    with pytest.raises(ValueError, match=message):
        read_instruments(tmp_path / "vix.csv")
