"""The bounds and inequalities on parameters. Nothing here prices."""

import jax
import numpy as np

import dtc_jax as dtc
from tests.calibration.surfaces import flat


def test_any_coordinates_give_a_feasible_wishart_within_its_bounds():
    options = {"bounds": {"M[0,1]": (-1, 1)}, "fixed": {"Q[1,0]": 0.0}, "feller": True}
    objective = dtc.Objective(dtc.Wishart, flat(), **options)
    for move in np.random.default_rng(0).normal(0, 2, (200, len(objective.start))):
        model = jax.tree.map(np.asarray, objective.model(objective.start + move))
        model.check()
        assert (abs(model.M[0, 1]) <= 1, model.Q[1, 0], model.c >= 2) == (True, 0, True)
