"""Made-up chains in the layouts of vendors' downloads, each priced by Black's formula from a smile.

`samples/readings.json` has, for each file, the arguments that it needs (`given`), one expiry's true
maturity, forward and volatility at the forward, and other arguments that a user might try.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

from dtc_jax import ChainWarning, read_chain

SAMPLES = Path(__file__).parent / "samples"
CASES = {case["file"]: case for case in json.loads((SAMPLES / "readings.json").read_text("utf-8"))}
TRIES = [(name, more) for name, case in CASES.items() for more in case.get("also_try", [])]


def read(name, **more):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ChainWarning)
        chain = read_chain(SAMPLES / name, **CASES[name]["given"] | more)
    return chain, [str(warning.message) for warning in caught]


def assert_right(chain, case):
    smile = chain[
        chain.maturity == chain.maturity[np.abs(chain.maturity - case["maturity"]).argmin()]
    ]
    assert smile.maturity[0] == pytest.approx(
        case["maturity"], abs=min(0.005, 0.03 * case["maturity"])
    )
    assert smile.forward[0] == pytest.approx(case["forward"], rel=0.001)
    at_the_money = np.interp(smile.forward[0], smile.strike, smile.implied_vol)
    assert at_the_money == pytest.approx(case["vol"], abs=0.005)
    assert len(chain) == case.get("quotes", len(chain))


def test_every_sample_has_a_reading():
    assert {path.name for path in SAMPLES.iterdir()} == {*CASES, "readings.json"}


@pytest.mark.parametrize("name", CASES)
def test_right_reading(name):
    chain, warned = read(name)
    assert_right(chain, CASES[name])
    expected = CASES[name].get("warning")
    assert [expected in message for message in warned if expected] == [True] * len(warned)
    assert bool(warned) == bool(expected)


@pytest.mark.parametrize(("name", "more"), TRIES)
def test_other_arguments_give_the_right_reading_or_a_warning(name, more):
    chain, warned = read(name, **more)
    if name == "deribit_creation_timestamp.csv":  # the date of a listing is given as `date`
        assert warned[0].startswith("At 0.356 years the prices imply a volatility of about 44")
        assert "but the source gives 50.1%. Check `date`" in warned[0]
    else:
        assert_right(chain, CASES[name])


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case["given"]])
def test_one_error_asks_for_all_that_is_missing(name):
    with pytest.raises(ValueError, match="`") as error:
        read_chain(SAMPLES / name)
    assert [key for key in CASES[name]["given"] if f"`{key}" not in str(error.value)] == []
