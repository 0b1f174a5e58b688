import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from dtc_jax.jax_tools.derivatives import (
    nan_derivative,
    safe_sqrt,
    with_derivative_order,
    with_value,
)
from tests.jax_tools.inspection import assert_needed_by_old_jax


def test_the_order_counts_the_derivatives_taken():
    f = jax.jit(lambda x: jnp.exp(x) * with_derivative_order(lambda x, order: 0 * x + order, x))
    assert f(0.0) == 0
    assert jax.grad(f)(0.0) == jax.jacfwd(f)(0.0) == 1
    assert jax.hessian(f)(0.0) == jax.grad(jax.grad(f))(0.0) == 2


def test_only_reverse_mode_through_a_loop_hides_a_later_derivative():
    def f(x):
        return jnp.exp(x) * with_derivative_order(lambda x, order: 0 * x + order, x)

    def loop(x):
        return lax.map(f, x * np.ones(1)).sum()

    assert jax.jacfwd(jax.jacfwd(loop))(0.0) == 2
    assert jax.hessian(lambda x: jax.vmap(f)(x * np.ones(1)).sum())(0.0) == 2
    hidden = jax.hessian(loop)(0.0) != 2
    assert_needed_by_old_jax(hidden, "Remove the exception from docs/method.md.")


def test_a_nan_derivative_reaches_only_the_bad_element():
    def f(x):
        return 2 * x + nan_derivative(x + jnp.zeros(2), jnp.array([False, True]))

    for jacobian in (jax.jacfwd, jax.jacrev):
        np.testing.assert_array_equal(jax.jit(jacobian(f))(1.0), [2.0, np.nan])


def test_the_order_is_still_needed_as_a_compiled_function_is_not_traced_again_for_a_derivative():
    traces = []
    f = jax.jit(lambda x: (traces.append(x), x**3)[1])
    for function in (f, jax.grad(f), jax.hessian(f)):
        jax.eval_shape(function, 1.0)
    assert len(traces) == 1, "See if a function can now tell the order by itself."


def test_a_nan_derivative_is_still_needed_as_plain_ones_are_zero_or_spread():
    bad, x = np.array([False, True]), np.ones(2)
    hidden = jax.grad(lambda x: jnp.where(bad, jnp.nan, x)[1])(x)
    assert hidden.tolist() == [0, 0], "Use jnp.where in place of nan_derivative."
    spread = jax.grad(lambda x: (x * jnp.where(bad, jnp.nan, 1.0))[0])(x)
    assert np.isnan(spread[1]), "Multiply by NaN in place of nan_derivative."
    assert jax.grad(lambda x: (x + nan_derivative(x, bad))[0])(x).tolist() == [1, 0]


def test_with_value_keeps_the_value_exactly_and_the_derivative():
    value, slope = jax.jit(jax.value_and_grad(lambda x: with_value(x**2, 1e-20)))(3.0)
    assert (value, slope) == (1e-20, 6.0)


def test_with_value_is_still_needed_as_stop_gradient_rounds():
    plain = jax.jit(lambda x, value: x + lax.stop_gradient(value - x))
    assert plain(9.0, 1e-20) != 1e-20, "Use stop_gradient in place of with_value."


def gradient_of_a_batch(function):
    """The value is the same throughout the batch, but the derivative is not."""
    batch = jax.vmap(jax.jit(lambda x: function(x, jnp.ones(()))))
    return jax.grad(lambda x: batch(x).sum())(np.ones(3)).tolist()


def test_a_value_must_still_be_batched_with_its_tangent_or_its_gradient_is_wrong():
    plain = jax.custom_jvp(lambda x, value: value)
    plain.defjvp(lambda primals, tangents: (plain(*primals), tangents[0]))
    assert gradient_of_a_batch(with_value) == [1, 1, 1]
    assert gradient_of_a_batch(plain) != [1, 1, 1], "A custom_jvp no longer needs a batched value."


def test_safe_sqrt_is_still_needed_as_a_masked_square_root_has_a_nan_gradient():
    assert [jax.value_and_grad(safe_sqrt)(x) for x in (0.0, 4.0)] == [(0, 0), (2, 0.25)]
    plain = jax.grad(lambda x: jnp.where(x > 0, jnp.sqrt(x), 0.0))
    assert np.isnan(plain(0.0)), "One jnp.where is now enough in safe_sqrt."
