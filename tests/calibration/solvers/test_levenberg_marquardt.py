"""The compiled loop. What it finds is tested through `calibrate`."""

import functools

import jax

from dtc_jax.calibration.problem.build import build_problem
from dtc_jax.calibration.solvers.levenberg_marquardt import initial_state, iterate
from tests.calibration.surfaces import HESTON, flat, numbers


def test_the_search_lowers_for_cuda():
    least_squares = build_problem(HESTON, flat()).least_squares
    traced = jax.jit(functools.partial(iterate, fallback=True)).trace(
        least_squares, initial_state(least_squares, numbers(HESTON)), 10, 1e-8
    )
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text
    assert "callback" not in text
