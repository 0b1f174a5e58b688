import jax
import mpmath
import numpy as np

from dtc_jax.numerics.special.exprel import expm1, exprel, logrel


def test_ratios_are_accurate_on_both_sides_of_their_series():
    z = np.logspace(-12, -0.5, 200) * np.exp(1j * np.arange(200))
    with mpmath.workdps(40):
        exp_ratio = [complex(mpmath.expm1(x) / x) for x in z]
        log_ratio = [complex(mpmath.log1p(x) / x) for x in z]
    np.testing.assert_allclose(jax.jit(exprel)(z, np.exp(z)), exp_ratio, rtol=1e-14)
    np.testing.assert_allclose(jax.jit(logrel)(z, 1 + z), log_ratio, rtol=1e-14)


def test_expm1_is_accurate_on_both_sides_of_its_series():
    z = np.logspace(-12, 0.5, 200) * np.exp(1j * np.arange(200))
    with mpmath.workdps(40):
        wanted = [complex(mpmath.expm1(x)) for x in z]
    np.testing.assert_allclose(jax.jit(expm1)(z), wanted, rtol=3e-15)
