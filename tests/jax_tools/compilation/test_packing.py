"""The cost of a transfer can only be timed, so these tests count the arrays transferred."""

import jax
import jax.numpy as jnp
import numpy as np

from dtc_jax.jax_tools.packing import call_packed, pack

PROBLEM = {"a": 1.5, "b": np.arange(6.0).reshape(2, 3), "c": np.ones(0), "d": np.ones(2)}


def echo(problem, fallback):
    return problem, fallback


def count_inputs(lowered):
    return len(jax.tree.leaves(lowered.compile().input_shardings))


def test_the_program_gets_the_problem_unchanged():
    placed = jax.device_put(np.ones(2), jax.devices()[0])
    problem = PROBLEM | {"whole": np.arange(3), "jax": jnp.ones(3), "placed": placed}
    packed = pack(problem)
    assert any(other is placed for other in packed.others)
    seen, fallback = call_packed(echo, True, *packed)
    assert fallback
    for name, value in problem.items():
        np.testing.assert_array_equal(seen[name], value, strict=True)


def test_a_traced_problem_is_not_packed():
    assert jax.jit(lambda x: pack(PROBLEM | {"a": x}))(1.0) is None


def test_the_floats_are_one_input():
    assert count_inputs(call_packed.lower(echo, False, *pack(PROBLEM))) == 1


def test_still_needed_as_jax_passes_each_array_separately():
    inputs = count_inputs(jax.jit(echo, static_argnums=1).lower(PROBLEM, False))
    assert inputs > 1, "JAX now packs small arrays itself. Delete packing.py."
