"""Kummer's function. The tests of the 3/2 clock check its values over wide ranges."""

import jax
import mpmath
import numpy as np

from dtc_jax.numerics.special.kummer import log_kummer


def test_kummer_gives_nan_where_one_saddle_is_not_enough():
    a, b = np.array([68.69 - 379.04j, 23.11]), np.array([80.42 + 42.26j, -14.9])
    assert np.isnan(jax.jit(log_kummer)(a, b, np.array([1 / 256, 4.0]))).all()


def test_kummer_derivatives():
    a, b = np.array([0, 0.3 - 2j, 40 + 25j]), np.array([2.5, 3 + 1j, 900 - 20j])
    y = np.array([0.2, 7.0, 1e-4])

    def reference(a, b, y):
        return mpmath.gamma(b) / mpmath.gamma(a + b) * y**-a * mpmath.hyp1f1(a, a + b, -1 / y)

    slope = jax.jit(lambda *move: jax.jvp(log_kummer, (a, b, y), move)[1])
    for orders in np.eye(3, dtype=int).tolist():
        got = slope(*(np.full_like(x, n) for x, n in zip((a, b, y), orders, strict=True)))
        with mpmath.workdps(30):
            points = [[mpmath.mpmathify(x) for x in point] for point in zip(a, b, y, strict=True)]
            want = [complex(mpmath.diff(reference, at, orders) / reference(*at)) for at in points]
        np.testing.assert_allclose(got, want, rtol=1e-12, atol=1e-14)
