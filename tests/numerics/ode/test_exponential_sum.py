import math

import jax
import numpy as np
import pytest

from dtc_jax.numerics.ode.exponential_sum import ExponentialSum


@pytest.mark.parametrize(("size", "longest", "decades"), [(48, 1.0, 3), (64, 50.0, 6)])
def test_it_matches_the_kernel(size, longest, decades):
    kernel, t = ExponentialSum(size, longest), longest * np.logspace(-decades, 0, 200)
    weights = jax.jit(kernel.weights)
    for alpha in (0.5, 0.6, 0.8, 0.999, 1.0):
        found = np.exp(-t[:, None] * kernel.rates) @ np.asarray(weights(alpha))
        np.testing.assert_allclose(found, t ** (alpha - 1) / math.gamma(alpha), rtol=2e-9)
