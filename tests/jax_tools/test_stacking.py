import functools

import jax.numpy as jnp
import numpy as np

from dtc_jax.jax_tools.stacking import stack_by_select
from tests.jax_tools.inspection import assert_needed_by_old_jax, generated_code, x86_linux


def test_it_is_a_stack_on_the_second_axis():
    arrays = np.arange(24.0).reshape(3, 2, 4) * (1 + 2j)
    arrays[1, 0, 0] = np.nan
    np.testing.assert_array_equal(stack_by_select(list(arrays)), np.stack(arrays, axis=1))


def is_vectorized(stack):
    z = np.full((32, 64), 0.1j)
    code = generated_code(lambda z, k: stack([z, k * z, k**2 * z, k, k * k, z * z]), z, z)
    return "fmul double" not in code.optimized


@x86_linux
def test_it_is_vectorized():
    assert is_vectorized(stack_by_select)


@x86_linux
def test_still_needed_as_a_plain_stack_is_not_vectorized():
    needed = not is_vectorized(functools.partial(jnp.stack, axis=1))
    assert_needed_by_old_jax(needed, "Use jnp.stack, and delete stacking.py.")
