"""Registering samplers for clocks and jump laws from outside the package."""

import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dtc_jax as dtc
from tests.cases import MARKET

KEY = jax.random.key(2)
CALL = dtc.Call(100.0, 1.0)


@pytest.fixture(scope="module")
def manual():
    """The names that the manual's examples define."""
    page = (Path(__file__).parents[2] / "docs" / "simulation.md").read_text(encoding="utf-8")
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    return names


@pytest.mark.parametrize(
    ("result", "model"),
    [("check", "heston"), pytest.param("own_check", "own", marks=pytest.mark.slow)],
)
def test_the_manuals_examples_agree_with_the_pricer(manual, result, model):
    exact = dtc.price(manual[model], manual["calls"], manual["market"])
    np.testing.assert_array_less(abs(manual[result].price - exact), 4 * manual[result].error)


def test_the_manuals_custom_parts_keep_the_forward_and_have_their_mean_variance(manual):
    paths = dtc.simulate(manual["own"], [0.5, 1.0], dtc.Market(1.0), key=KEY, paths=50_000)
    seen = np.stack([paths.spot, paths.variance], 1)
    expected = [[1, 1], (0.04 + 0.3**2 / 3) * np.array([0.5, 1.0])]
    np.testing.assert_array_less(abs(seen.mean(0) - expected), 4 * seen.std(0) / 50_000**0.5)


class Doubled(dtc.NormalJumps):
    def exponent(self, p, s):
        return 2 * super().exponent(p, s)


class Renamed(dtc.NormalJumps):
    pass


def jumping(law):
    return dtc.DTCModel(dtc.IndependentClocks(jumps=dtc.ConstantClock(1.0)), law)


def test_a_subclass_inherits_a_sampler_only_if_it_keeps_the_law():
    swap = dtc.VarianceSwap(0.0, 1.0)
    result = dtc.monte_carlo(jumping(Renamed(-0.1, 0.1)), swap, dtc.Market(1.0), key=KEY)
    assert abs(result.price - 0.02) < 4 * result.error
    with pytest.raises(ValueError, match=r"Doubled has no sampler.*register_sampler"):
        dtc.monte_carlo(jumping(Doubled(-0.1, 0.1)), CALL, MARKET, key=KEY)


@pytest.mark.slow
def test_a_sampler_may_use_all_of_jax_random():
    class Fixed(dtc.NormalJumps):
        pass

    @dtc.register_sampler(Fixed)
    class FixedSampler(dtc.JumpSampler):
        law: Fixed

        def sample(self, key, time):
            size, count = self.law.mean, jax.random.poisson(key, time)
            return count * size - time * jnp.expm1(size), count * size**2

    key = jax.random.key(0, impl="rbg")
    paths = dtc.simulate(jumping(Fixed(-0.1, 0.5)), 1.0, MARKET, key=key)
    counts = np.asarray(paths.variance) / 0.01
    np.testing.assert_allclose(counts, counts.round(), atol=1e-12)
    assert counts.mean() == pytest.approx(1, abs=4 / 1000**0.5)
