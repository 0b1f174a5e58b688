"""The uniform generator, and the quantile functions applied to it."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

from dtc_jax.simulation.common import random_numbers
from tests.simulation.sampling import KEY


def test_uniform_draws_are_uniform_and_uncorrelated():
    u = np.array([random_numbers.uniforms(jax.random.fold_in(KEY, i), 2, 50_000) for i in range(2)])
    u = u.reshape(4, -1)
    assert stats.kstest(u.ravel(), "uniform").pvalue > 0.001
    correlation = np.corrcoef([*u[:, 1:], u[0, :-1]])
    np.testing.assert_allclose(correlation, np.eye(5), atol=4 / 50_000**0.5)
    ends = jnp.array([2.0**-53, 1 - 2.0**-53])
    assert np.isfinite(
        [random_numbers.normal_quantile(ends), random_numbers.exponential_quantile(ends)]
    ).all()
