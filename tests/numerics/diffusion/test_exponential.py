"""The exponential of banded matrices, against SciPy's."""

import jax
import numpy as np
import pytest
from scipy import linalg

from dtc_jax.numerics.diffusion.banded import HALF_WIDTH
from dtc_jax.numerics.diffusion.exponential import Scheme, Terms, weighted_exponential

SIZE, CAPACITY = 18, 30
OFFSETS = np.arange(-HALF_WIDTH, HALF_WIDTH + 1)
COLUMNS = OFFSETS[:, None] + np.arange(CAPACITY)
USED = (COLUMNS >= 0) & (COLUMNS < SIZE) & (np.arange(CAPACITY) < SIZE)


def dense(bands):
    matrix = np.zeros((SIZE, SIZE), complex)
    matrix[np.nonzero(USED)[1], COLUMNS[USED]] = bands[USED]
    return matrix


@jax.jit
def value_and_slope(weights, terms, scheme, move):
    return jax.jvp(lambda terms: weighted_exponential(weights, terms, scheme), (terms,), (move,))


@pytest.mark.slow
@pytest.mark.parametrize(("steps", "design", "tol"), [(1, 0, 1e-6), (1, 1, 1e-8), (3, 2, 1e-10)])
def test_the_value_and_its_derivative(steps, design, tol):
    rng = np.random.default_rng(0)
    stiff = (OFFSETS == 0)[:, None] * -np.geomspace(0.1, 1e4, CAPACITY)
    matrices = np.stack([0.2 * rng.normal(size=USED.shape), stiff]) * USED
    terms = Terms(matrices, np.array([[1, 1j], [1, 1 + 0.05j]]))
    move = Terms(rng.normal(size=matrices.shape) * USED, np.array([[1j, 1], [0.1, 0]]))
    weights = rng.uniform(size=CAPACITY) * USED[HALF_WIDTH] / SIZE
    found = np.array(value_and_slope(weights, terms, Scheme(SIZE, steps, design), move))
    for i in range(2):
        a, da = (
            dense(sum(np.tensordot(x.factors[:, i], y.matrices, 1) for x, y in pairs))
            for pairs in ([(terms, terms)], [(terms, move), (move, terms)])
        )
        wanted = [weights[:SIZE] @ x.sum(axis=1) for x in linalg.expm_frechet(a, da)]
        np.testing.assert_allclose(found[:, i], wanted, rtol=0, atol=tol)
