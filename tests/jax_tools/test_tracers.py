import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dtc_jax.jax_tools import tracers
from dtc_jax.jax_tools.tracers import is_traced, is_tracer


@pytest.mark.parametrize("transform", [jax.jit, jax.grad, jax.vmap])
def test_only_traced_values_are_tracers(transform):
    concrete = [1.0, np.ones(1), jnp.ones(1)]

    def function(x):
        assert is_tracer(x)
        assert not is_tracer([x])
        assert is_traced(concrete, {"nested": [x]})
        assert not is_traced(*concrete)
        return x.sum()

    transform(function)(np.ones(1))


def test_still_needed_as_jax_names_tracers_only_in_its_core():
    public = {"Tracer", "is_tracer", "is_traced", "is_concrete"} & {*dir(jax), *dir(jax.typing)}
    assert not public, "Use JAX's public name in place of jax.core.Tracer."


@pytest.mark.parametrize(
    ("transform", "eager"),
    [
        (jax.grad, True),
        (jax.hessian, True),
        (jax.jit, False),
        (lambda f: jax.jit(jax.grad(f)), False),
        (lambda f: lambda x: jax.jit(lambda: jax.grad(f)(x))(), False),
    ],
)
def test_only_jit_defers_results(transform, eager):
    seen = []

    def function(x):
        seen.append((tracers.is_transforming(), tracers.is_eager(), tracers.known_to_hold(x > 0)))
        return x * x

    transform(function)(1.0)
    function(1.0)
    assert seen == [(True, eager, eager), (False, True, True)]


def test_flags_are_read_through_vmap():
    seen = []
    for values in ([1.0, 2.0], [1.0, -2.0]):
        jax.vmap(lambda x: seen.append(tracers.known_to_hold(x > 0)))(jax.numpy.array(values))
    assert seen == [True, False]
