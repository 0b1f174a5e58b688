import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dtc_jax.jax_tools.materialize import materialize, materialize_cotangent, materialize_real
from tests.jax_tools.inspection import assert_needed_by_old_jax


@pytest.mark.parametrize("identity", [materialize, materialize_cotangent])
@pytest.mark.parametrize("derivative", [jax.grad, jax.jacfwd])
def test_it_changes_no_value_or_derivative(identity, derivative):
    c, x = 0.3 + 2j, np.linspace(-1, 1, 5)

    def function(x):
        return (identity(jnp.exp(c * x)) ** 2).real

    for order in range(3):
        exact = ((2 * c) ** order * np.exp(2 * c * x)).real
        np.testing.assert_allclose(jax.jit(jax.vmap(function))(x), exact, rtol=1e-13)
        function = derivative(function)


def chain(z):
    """Cheap arithmetic, with a mark that can be counted in the compiled program."""
    for _ in range(4):
        z = z * z + 0.123456
    return z


def twice(z):
    """Two uses that XLA cannot put in one loop."""
    return z[1:] * 2, z[::2] * 3


def copies(function):
    """How many of the compiled program's loops run the chain."""
    z = jax.device_put(np.full(4096, 0.1j), jax.devices("cpu")[0])
    text = jax.jit(function).lower(z).compile().as_text()
    return sum("0.123456" in computation for computation in text.split("\n}"))


def test_a_materialized_value_is_computed_once():
    assert copies(lambda z: twice(materialize(chain(z)))) == 1


@pytest.mark.parametrize(
    ("identity", "count"), [(lambda z: z, 2), (materialize, 1), (materialize_cotangent, 1)]
)
def test_a_materialized_cotangent_is_computed_once(identity, count):
    assert copies(lambda z: twice(*jax.linear_transpose(identity, z)(chain(z)))) == count


def test_still_needed_as_xla_copies_a_chain_into_each_consumer():
    assert copies(lambda z: twice(chain(z))) == 2, "Delete materialize.py and its uses."


def test_the_map_is_still_needed_as_xla_ignores_a_barrier():
    needed = copies(lambda z: twice(jax.lax.optimization_barrier(chain(z)))) == 2
    assert_needed_by_old_jax(needed, "Let materialize use a barrier, with no map.")


def test_a_materialized_real_value_is_computed_once():
    assert copies(lambda z: twice(chain(z.imag))) == 2
    assert copies(lambda z: twice(materialize_real(chain(z.imag)))) == 1
