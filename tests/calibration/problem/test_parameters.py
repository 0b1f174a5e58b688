"""Models as vectors of named parameters. Nothing here prices."""

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.calibration.problem.build import build_problem
from dtc_jax.calibration.problem.parameters import parameters_of
from tests.calibration.surfaces import PRESETS, flat


@pytest.mark.parametrize("kind", PRESETS)
def test_every_preset_is_a_vector_inside_its_bounds(kind):
    model = kind.guess(0.03, 0.05)
    parameters = parameters_of(model)
    theta = parameters.flatten(model)
    assert jax.tree.all(jax.tree.map(np.array_equal, parameters.build(theta), model))
    assert ((parameters.coordinates.low <= theta) & (theta <= parameters.coordinates.high)).all()
    np.testing.assert_allclose(
        parameters.coordinates.decode(parameters.coordinates.encode(theta)), theta, atol=1e-14
    )


def test_names_reach_into_parts_and_matrices():
    model = dtc.Wishart.guess(0.04, 0.04).parts()
    options = build_problem(
        model, flat(), fixed={"clocks.Sigma0[1, 0]": 0.01, "jumps": None}
    ).options
    held = np.array(parameters_of(model).names)[options.low == options.high]
    assert held.tolist() == ["clocks.Sigma0[0,1]", "jumps.mean", "jumps.std"]
