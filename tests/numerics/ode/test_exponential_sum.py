import math

import jax
import numpy as np
import pytest

from dtc_jax.numerics.ode.exponential_sum import ExponentialSum


@pytest.mark.parametrize(("size", "longest", "slope"), [(48, 1.0, 3e-11), (64, 50.0, 6e-14)])
def test_it_matches_the_kernel(size, longest, slope):
    kernel, t = ExponentialSum(size, longest), longest * np.logspace(-7, 0, 200)
    weights = jax.jit(kernel.weights)
    for alpha in (0.5, 0.6, 0.8, 0.999, 1.0):
        found = np.exp(-t[:, None] * kernel.rates) @ np.asarray(weights(alpha))
        error = abs(found * math.gamma(alpha) / t ** (alpha - 1) - 1)
        np.testing.assert_array_less(error, 1e-9 + slope * longest / t)
