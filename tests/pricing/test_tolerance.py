"""The rules that turn `tol` and `rtol` into a target, and check an error against them."""

import numpy as np

from dtc_jax.pricing.tolerance import meets_tolerance, tighten_for_rtol


def test_rtol_tightens_the_target_down_to_a_floor_and_never_loosens_it():
    rtol = np.array([1.0, 2.0**-10, 2.0**-40])
    target = tighten_for_rtol(2.0**-25, rtol, size=2.0**-20, floor=2.0**-45)
    assert target.tolist() == [2.0**-25, 2.0**-30, 2.0**-45]
    assert tighten_for_rtol(1e-8, None, size=1e-20, floor=0.0) == 1e-8


def test_an_error_must_meet_both_tolerances():
    error, value = np.array([1e-9, 1e-7, 1e-9, 1e-300, np.nan]), np.array([-1, 1, 1e-6, 0, 1])

    def ok(rtol, **floor):
        return meets_tolerance(error, 1e-8, rtol, value=value, **floor).tolist()

    assert ok(None) == [True, False, True, True, False]
    assert ok(1e-6) == [True, False, False, False, False]
    assert ok(1e-6, floor=1e-290) == [True, False, False, True, False]
