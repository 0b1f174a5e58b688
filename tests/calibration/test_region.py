"""Parameters as vectors, and the conditions on them. Nothing here prices."""

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.calibration.problem.options import settle
from dtc_jax.calibration.problem.parameters import parameters_of
from dtc_jax.calibration.problem.quotes import digest, tabulate
from tests.calibration.surfaces import flat

PRESETS = [
    kind
    for kind in (getattr(dtc, name) for name in dtc.__all__)
    if isinstance(kind, type) and issubclass(kind, dtc.Model) and "guess" in vars(kind)
    if kind is not dtc.Model
]


@pytest.mark.parametrize("kind", PRESETS)
def test_every_preset_is_a_vector_inside_its_bounds(kind):
    model = kind.guess(0.03, 0.05)
    parameters = parameters_of(model)
    theta = parameters.flatten(model)
    assert jax.tree.all(jax.tree.map(np.array_equal, parameters.build(theta), model))
    assert ((parameters.chart.low <= theta) & (theta <= parameters.chart.high)).all()
    np.testing.assert_allclose(
        parameters.chart.decode(parameters.chart.encode(theta)), theta, atol=1e-14
    )


def test_names_reach_into_parts_and_matrices():
    model = dtc.Wishart.guess(0.04, 0.04).parts()
    options = settle(model, flat(), fixed={"clocks.Sigma0[1, 0]": 0.01, "jumps": None})
    held = np.array(parameters_of(model).names)[options.low == options.high]
    assert held.tolist() == ["clocks.Sigma0[0,1]", "jumps.mean", "jumps.std"]


def test_any_coordinates_give_a_lawful_wishart_within_its_bounds():
    options = {"bounds": {"M[0,1]": (-1, 1)}, "fixed": {"Q[1,0]": 0.0}, "feller": True}
    objective = dtc.Objective(dtc.Wishart, flat(), **options)
    for move in np.random.default_rng(0).normal(0, 2, (200, len(objective.start))):
        model = jax.tree.map(np.asarray, objective.model(objective.start + move))
        model.check()
        assert (abs(model.M[0, 1]) <= 1, model.Q[1, 0], model.c >= 2) == (True, 0, True)


def test_a_table_holds_each_quote_once_and_a_digest_keeps_their_weight():
    random = np.random.default_rng(0)
    chain = flat(times=np.linspace(0.1, 2, 20), depth=np.linspace(-0.4, 0.3, 150))
    chain = chain[random.permutation(len(chain))[:2000]]
    quotes, places = tabulate(chain, random.uniform(size=len(chain)))
    assert len(set(places)) == quotes.live.sum() == len(chain)
    np.testing.assert_array_equal(quotes.maturity[places // quotes.k.shape[1]], chain.maturity)
    np.testing.assert_array_equal(quotes.k.ravel()[places], np.log(chain.strike / chain.forward))
    few, weights = digest(chain, 1.0 * (chain.maturity < 1.9))
    assert tabulate(few, weights)[0].k.shape == (16, 16)
    assert few.maturity.max() < 1.9
    assert weights.sum() == pytest.approx((chain.maturity < 1.9).sum())
