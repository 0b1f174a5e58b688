import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from dtc_jax.jax_tools import elementary, lapack
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.jax_tools.solver_derivatives import differentiate_as
from dtc_jax.jax_tools.tangent_rules import with_tangent
from tests.jax_tools.inspection import assert_needed_by_old_jax


def frozen_log(x):
    return jnp.log(lax.stop_gradient(x))


LOGARITHMS = {
    "with_tangent": lambda x: with_tangent(frozen_log(x), lambda _, x, dx: dx[0] / x, x),
    "with_value": lambda x: with_value(jnp.log(x), frozen_log(x)),
    "differentiate_as": lambda x: differentiate_as(frozen_log(x), jnp.log, x),
    "real_log": elementary.real_log,
    "log": lambda x: elementary.log(x * (1 + 1j) / 2**0.5).real,
    "eigh": lambda x: jnp.log(lapack.eigh(x * np.ones((2, 2)) / 2)[0][1]),
    "pinv": lambda x: -jnp.log(lapack.pinv(x * np.eye(2))[0, 0]),
}
SCALES = np.array([0.5, 3.0])
CURVATURE = sum(2 * (1 - np.log(2 * SCALES)) / 2**2)  # of Σ log²(scale·x), at x = 2


def curvature_through_a_loop(log, outer=jax.jacfwd):
    def f(x):
        return (lax.map(lambda scale: log(scale * x), SCALES) ** 2).sum()

    return jax.jit(outer(jax.grad(f)))(2.0)


@pytest.mark.parametrize("outer", [jax.jacfwd, jax.grad])
@pytest.mark.parametrize("name", LOGARITHMS)
def test_a_second_derivative_through_a_loop(name, outer):
    assert curvature_through_a_loop(LOGARITHMS[name], outer) == pytest.approx(CURVATURE, rel=1e-13)


def test_still_needed_as_a_loop_drops_the_rule_of_a_custom_jvp():
    plain = jax.custom_jvp(frozen_log)
    plain.defjvp(lambda x, dx: (plain(*x), dx[0] / x[0]))
    wrong = curvature_through_a_loop(plain) != pytest.approx(CURVATURE)
    assert_needed_by_old_jax(wrong, "Use jax.custom_jvp in place of with_tangent.")


def test_only_the_arguments_that_move_have_tangents_along_any_batch_axis():
    def tangent(value, args, tangents):
        assert list(tangents) == [1]
        return tangents[1] * args[0] * value

    def exp_of_product(a, x):
        return with_tangent(jnp.exp(a * x), tangent, (a, x))

    a, x = np.array([0.5, -1.0]), np.arange(6.0).reshape(2, 3)
    batch = jax.vmap(jax.jit(exp_of_product), (None, 1), 1)
    found = jax.grad(lambda x: batch(a, x).sum())(x)
    np.testing.assert_allclose(found, a[:, None] * np.exp(a[:, None] * x), rtol=1e-14)


def test_the_value_has_no_derivative_of_its_own():
    assert jax.grad(lambda x: with_tangent(x**2, lambda *_: 1 / 0, 1.0))(3.0) == 0
