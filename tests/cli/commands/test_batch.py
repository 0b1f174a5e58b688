"""`dtc-jax batch`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.oracles import black_scholes


def test_each_scenario_is_priced(cli):
    Path("sets.csv").write_text("spot\n90\n110\n")
    line = "batch sets.csv --model black-scholes sigma=0.2 --strike 95,100 --maturity 1 --out p.npy"
    assert cli(line).status == 0
    wanted = black_scholes(np.array([[[90]], [[110]]]), np.array([95, 100]), 1, 0.2)
    np.testing.assert_allclose(np.load("p.npy"), wanted, atol=1e-8)
    pd.read_csv("sets.csv").to_parquet("sets.parquet")
    assert cli(line.replace(".csv", ".parquet").replace(".npy", ".parquet")).status == 0
    table = pd.read_parquet("p.parquet").set_index("scenario")
    np.testing.assert_array_equal(table, np.load("p.npy")[:, 0])


@pytest.mark.slow
def test_a_batch_with_a_failed_price_is_written_and_fails(cli):
    Path("sets.csv").write_text("theta\n-0.15\n6\n")
    result = cli(
        "batch sets.csv --model variance-gamma sigma=0.2 nu=0.2 --spot 100 --strike 100 "
        "--maturity 1 --out p.npy"
    )
    assert result.status == 1
    assert np.isnan(np.load("p.npy")).ravel().tolist() == [False, True]


def test_a_percentage_gets_one_warning_whether_typed_or_in_the_file(cli):
    Path("sets.csv").write_text("Rate,kappa\n5,20\n")
    result = cli(
        "batch sets.csv --model heston v0=4 theta=0.04 sigma=0.5 rho=0 --spot 100 --strike 100 "
        "--maturity 1 --out p.npy --tol 0"  # the bad tolerance stops it before it compiles
    )
    assert "rate is 5, which means 500%" in result.err
    assert "v0 is 4, which means 400%" in result.err
    assert result.err.count("which means") == 2
