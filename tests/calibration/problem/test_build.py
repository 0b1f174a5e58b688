"""The smaller problems that a problem offers. Nothing here prices."""

import numpy as np

import dtc_jax as dtc
from dtc_jax.calibration.problem.build import build_problem
from tests.calibration.surfaces import HESTON, flat

SWAP = dtc.Instruments(dtc.VarianceSwap(0.04, 1.0), price=0)


def test_a_subsample_keeps_the_constraints_and_fills_the_smallest_table():
    small = build_problem(HESTON, flat(), also=SWAP)
    assert small.subsample() is small
    chain = flat(times=np.linspace(0.1, 2, 20), depth=np.linspace(-0.4, 0.3, 50))
    problem = build_problem(HESTON, chain, fixed="rho", also=SWAP)
    part = problem.subsample()
    assert part.least_squares.quotes.k.shape == (16, 16)
    assert part.least_squares.targets == ()
    np.testing.assert_array_equal(part.constraints.low, problem.constraints.low)


def test_a_simpler_model_inherits_the_options_of_parameters_with_the_same_name():
    options = {"bounds": {"kappa": (1, 3)}, "fixed": {"rho": -0.5, "intensity": 1.0}}
    problem = build_problem(dtc.Bates, flat(), also=SWAP, **options)
    simpler = problem.for_simpler_model(dtc.Heston)
    assert (simpler.name, simpler.is_guess, simpler.options.also) == ("Heston", True, ())
    assert simpler.constraints.free.tolist() == [True, True, True, True, False]
    assert (simpler.constraints.low[1], simpler.constraints.high[1]) == (1, 3)
