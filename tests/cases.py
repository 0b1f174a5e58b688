"""Reference cases, example models and random ones, shared by the tests."""

import json
from pathlib import Path

import numpy as np
import pytest

import dtc_jax as dtc
from tests.oracles import random_wishart


def load(name):
    return json.loads((Path(__file__).parent / "references" / f"{name}.json").read_text())


def build(case):
    model = getattr(dtc, case["model"])(**case["params"])
    market = {k: dtc.Curve(**x) if isinstance(x, dict) else x for k, x in case["market"].items()}
    return model, getattr(dtc, case["contract"])(**case["terms"]), dtc.Market(**market)


def mostly_slow(names, but):
    """Parameters that run only under `make test-all`, but for a few."""
    return [pytest.param(name, marks=() if name in but else pytest.mark.slow) for name in names]


VARIANCE = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.6, "rho": -0.7}
JUMPS = {"jump_mean": -0.1, "jump_std": 0.15}
RATE = {"intensity_kappa": 2.0, "intensity_theta": 0.3, "intensity_sigma": 0.8}
EXAMPLES = {
    "BlackScholes": dtc.BlackScholes(0.2),
    "Merton": dtc.Merton(0.2, intensity=0.5, **JUMPS),
    "Heston": dtc.Heston(**VARIANCE),
    "Bates": dtc.Bates(**VARIANCE, intensity=0.5, **JUMPS),
    "Fang": dtc.Fang(**VARIANCE, intensity=0.5, **JUMPS, **RATE),
    "Wishart": dtc.Wishart(
        Sigma0=[[0.05, 0.02], [0.02, 0.4]],
        M=[[-1.5, 0.1], [-0.3, -1.0]],
        Q=[[0.25, 0.15], [-0.1, 0.4]],
        c=1.5,
        rho=-0.7,
        **JUMPS,
    ),
}
SIX = list(EXAMPLES)
MARKET = dtc.Market(spot=100.0, rate=0.03, dividend=0.01)


def random_model(name, rng):
    """One of the six presets, from ranges well beyond what markets need."""

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    if name == "Wishart":
        return random_wishart(rng)
    variance = [spread(1e-3, 1), spread(0.01, 20), spread(1e-3, 1), spread(0.01, 4)]
    variance.append(rng.uniform(-1, 1))
    jumps = [spread(0.01, 10), rng.uniform(-0.4, 0.2), spread(0.01, 0.5)]
    rate = [spread(0.05, 10), spread(0.01, 5), spread(0.05, 3)]
    fields = {
        "BlackScholes": [spread(0.01, 2)],
        "Merton": [spread(0.02, 1), *jumps],
        "Heston": variance,
        "Bates": variance + jumps,
        "Fang": variance + jumps + rate,
    }
    return getattr(dtc, name)(*fields[name])
