import jax
import jax.numpy as jnp
import numpy as np

from dtc_jax.jax_tools.derivatives import nan_derivative, with_derivative_order
from dtc_jax.jax_tools.loops import dynamic_sum, ragged_sum


def looped(x, n):
    return dynamic_sum(lambda i: jnp.sin(x[0] * i) * x[1] ** 2, n)


def masked(x, n):
    i = jnp.arange(10)
    return jnp.where(i < n, jnp.sin(x[0] * i) * x[1] ** 2, 0.0).sum()


def test_dynamic_sum_transforms_like_a_plain_sum():
    x, n = np.array([[0.3, 2.0], [1.1, -1.0], [0.7, 0.5]]), np.array([4, 0, 9])

    def everything(f):
        batch = jax.vmap(f)
        inside = [jax.vmap(t(f))(x, n) for t in (jax.grad, jax.jacfwd, jax.hessian)]
        outside = jax.grad(lambda x: (batch(x, n) ** 2).sum())(x)
        return batch(x, n), inside, outside, jax.jacrev(jax.grad(f))(x[0], n[0])

    got, want = jax.jit(lambda: (everything(looped), everything(masked)))()
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-12), got, want)


def test_ragged_sum_visits_each_pair_once():
    total = jax.jit(lambda counts: ragged_sum(lambda row, j: 100.0 * row + j + 1, counts, chunk=4))
    np.testing.assert_array_equal(total(np.array([0, 3, 0, 6, 1, 0])), [0, 306, 0, 1821, 401, 0])
    np.testing.assert_array_equal(total(np.zeros(6, int)), np.zeros(6))


def test_by_order_counts_the_derivatives_taken():
    f = jax.jit(lambda x: jnp.exp(x) * with_derivative_order(lambda x, order: 0 * x + order, x))
    assert f(0.0) == 0
    assert jax.grad(f)(0.0) == jax.jacfwd(f)(0.0) == 1
    assert jax.hessian(f)(0.0) == jax.grad(jax.grad(f))(0.0) == 2


def test_spoil_reaches_only_those_who_ask():
    def f(x):
        return 2 * x + nan_derivative(x + jnp.zeros(2), jnp.array([False, True]))

    for jacobian in (jax.jacfwd, jax.jacrev):
        np.testing.assert_array_equal(jax.jit(jacobian(f))(1.0), [2.0, np.nan])
