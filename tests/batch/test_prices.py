"""`price_batch` in a single process."""

import numpy as np
import pandas as pd
import pytest

import dtc_jax as dtc
from tests.oracles import black_scholes

CALLS, MARKET = dtc.Call([90.0, 100.0, 110.0], [[0.5], [1.0]]), dtc.Market(100.0, 0.03)
SCENARIOS = {"sigma": np.linspace(0.1, 0.5, 11), "spot": np.linspace(95, 105, 11)}
SIGMA, SPOT = (x[:, None, None] for x in SCENARIOS.values())
WANTED = black_scholes(SPOT, CALLS.strike, CALLS.maturity, SIGMA, 0.03)


def run(scenarios=SCENARIOS, **options):
    return dtc.price_batch(dtc.BlackScholes, scenarios, CALLS, MARKET, chunk=4, **options)


def read(path):
    if path.suffix == ".npy":
        return np.load(path)
    table = pd.read_csv(path, index_col="scenario")
    assert table.columns[1] == "strike=100 maturity=0.5"
    assert table.index.tolist() == list(range(11))
    return table.to_numpy().reshape(11, 2, 3)


def test_prices_and_progress():
    seen = []
    np.testing.assert_allclose(run(progress=lambda *x: seen.append(x)), WANTED, atol=1e-8)
    assert seen == [(4, 11), (8, 11), (11, 11)]


@pytest.mark.parametrize("name", ["prices.npy", "prices.csv"])
def test_a_stopped_batch_resumes_where_it_stopped(tmp_path, name):
    def stop(done, total):
        raise KeyboardInterrupt

    path, seen = tmp_path / name, []
    path.write_text("yesterday's")
    with pytest.raises(KeyboardInterrupt):
        run(out=path, progress=stop)
    assert path.read_text() == "yesterday's"
    with (tmp_path / f"{name}.partial" / "prices").open("ab") as partial:
        partial.write(b"half a row, as a kill leaves it" * 1000)
    with pytest.raises(ValueError, match="unfinished batch with other inputs"):
        run(out=path, tol=1e-6)

    run(out=path, progress=lambda done, total: seen.append(done))
    assert seen == [8, 11]
    np.testing.assert_allclose(read(path), run(), rtol=1e-15)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    "text",
    [
        "sigma,spot\n0.2,1000\n0.3,99.5\n",
        "\ufeffShocks\r\n\r\nSigma; SPOT \r\n0,2;1.000,0\r\n;\r\n30%;99,5\r\n",
        "spot\tsigma\n1e3\t.2\n99.5\t0.3",
    ],
)
def test_a_file_as_people_save_it(tmp_path, text):
    (tmp_path / "sets.csv").write_text(text, "utf-8")
    wanted = run({"sigma": [0.2, 0.3], "spot": [1000, 99.5]})
    np.testing.assert_allclose(run(tmp_path / "sets.csv"), wanted, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sigma,spot\n0.2,100\n#N/A,100", "line 3: 'sigma' must be a number"),
        ("sigma,spot\n0.2,100\n0.3", "line 3: 'spot' must be a number"),
        ("Run,2026\nsigma,spot,rate\n#N/A,#REF!,0\n0.2,100,0", "line 3: 'sigma' must be a number"),
        ("sigma,spot\n0.2,100,1", "line 2: there are more cells"),
        ("sigma;spot\n1;1,000", "decimal point or a decimal comma"),
        ("sigma,sigma\n0.2,0.3", "two columns called 'sigma'"),
        ("0.2,100", "a row of column names"),
        ("vol,spot\n0.2,100", "a column 'vol'"),
        ("rate,spot\n0.2,100", "give no sigma"),
        ("sigma\n0.2\n-0.1", r"sigma must be in \[0, inf\), but is -0.1 at index \[1\]"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "sets.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        run(tmp_path / "sets.csv")


def test_limits(tmp_path):
    with pytest.raises(ValueError, match=r"must end in \.npy or \.csv"):
        run(out=tmp_path / "prices.txt")
    with pytest.raises(ValueError, match="Give out="):
        dtc.price_batch(
            dtc.BlackScholes, {"sigma": np.ones(10**5)}, dtc.Call(np.ones(2000), 1), MARKET
        )


@pytest.mark.slow
def test_hard_scenarios_take_the_fallback_and_infeasible_ones_are_nan():
    model, call = dtc.VarianceGamma(0.2, 0.2, -0.15), dtc.Call(101.0, 0.01)
    with pytest.warns(dtc.AccuracyWarning, match="1 of 2 prices are NaN"):
        prices = dtc.price_batch(model, {"theta": [-0.15, 6.0]}, call, MARKET)
    np.testing.assert_allclose(prices, [dtc.price(model, call, MARKET), np.nan], atol=1e-8)
