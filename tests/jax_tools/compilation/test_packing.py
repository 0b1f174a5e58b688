"""The cost of a transfer can only be timed, so these tests count the arrays transferred."""

import jax
import jax.numpy as jnp
import numpy as np

from dtc_jax.jax_tools.compilation.packing import pack, to_device, unpack

PROBLEM = {"a": 1.5, "b": np.arange(6.0).reshape(2, 3), "c": np.ones(0), "d": np.ones(2)}


def test_the_program_gets_the_problem_unchanged():
    placed = jax.device_put(np.ones(2), jax.devices()[0])
    others = {"whole": np.arange(3), "jax": jnp.ones(3), "placed": placed, "big": np.ones(10**5)}
    floats, rest, structure = pack(PROBLEM | others)
    assert any(other is placed for other in rest)
    seen = jax.jit(unpack, static_argnums=2)(floats, rest, structure)
    for name, value in (PROBLEM | others).items():
        np.testing.assert_array_equal(seen[name], value, strict=True)


def test_a_traced_problem_is_not_packed():
    assert jax.jit(lambda x: pack(PROBLEM | {"a": x}))(1.0) is None


def test_the_floats_are_one_input():
    floats, others, _ = pack(PROBLEM)
    assert (floats.shape, others) == ((9,), [])


def test_still_needed_as_jax_passes_each_array_separately():
    inputs = jax.tree.leaves(jax.jit(lambda x: x).lower(PROBLEM).compile().input_shardings)
    assert len(inputs) > 1, "JAX now packs small arrays itself. Delete packing.py."


def test_to_device_gives_what_device_put_does():
    for array in np.arange(6.0).reshape(2, 3), np.array([True]):
        ours, plain = to_device(array), jax.device_put(array)
        np.testing.assert_array_equal(ours, plain, strict=True)
        assert (ours.committed, ours.sharding) == (plain.committed, plain.sharding)
