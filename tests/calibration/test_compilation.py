"""How many programs a fit compiles, and what a GPU would have to wait for."""

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from benchmarks.calibration import synthetic
from dtc_jax.calibration.problem.build import build_problem
from dtc_jax.calibration.problem.smile import Derivatives
from dtc_jax.jax_tools.compilation import memory_maps
from tests.calibration.surfaces import shared
from tests.compilations import compilations

SIZES = [(5, 20), (12, 25), (58, 17), (30, 80), (20, 250)]


def test_chains_of_100_to_5000_quotes_take_four_shapes():
    sizes = [*SIZES, (10, 10), (1, 5000), (2, 300), (100, 50), (170, 29), (100, 1)]
    problems = [build_problem(dtc.Heston, synthetic(*size)) for size in sizes]
    assert len({problem.least_squares.quotes.vol.shape for problem in problems}) == 4


@pytest.mark.slow
def test_heston_fits_to_five_chains_compile_four_programs_at_most():
    chains = [synthetic(*size) for size in SIZES]
    memory_maps.clear()
    with compilations() as compiled:
        assert all(dtc.calibrate(dtc.Heston, chain).converged for chain in chains)
    assert 1 <= len(compiled) <= 4


@pytest.mark.slow
def test_bates_fits_a_singular_chain_with_one_program():
    chain = shared("cboe_table_spx_2026-03-13.csv")
    with compilations() as compiled:
        fit = dtc.calibrate(dtc.Bates, chain)
    assert len(compiled) <= 1
    assert fit.converged
    assert fit.rmse <= 0.00717
    calls = dtc.Call(chain.strike[::40], chain.maturity[::40])
    vols = dtc.model_implied_vol(fit.model, calls, chain.market)
    np.testing.assert_allclose(vols, (chain.implied_vol + fit.residuals)[::40], atol=2e-6)


def test_the_jacobian_has_no_loop_of_unknown_length_on_a_gpu():
    problem = build_problem(dtc.Bates, synthetic(20, 30))

    def vols(least_squares, theta):
        return least_squares.smile(theta, False, Derivatives.JACOBIAN)[0].vol

    traced = jax.jit(jax.jacfwd(vols, 1)).trace(problem.least_squares, problem.theta)
    # The one loop is that of four Halley steps, from a price to its volatility.
    assert traced.lower(lowering_platforms=("cuda",)).as_text().count("stablehlo.while") == 1
