import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dtc_jax.jax_tools.solver_derivatives import differentiate_as, reversible

Z = np.array([0.5 + 1j, 2 - 0.3j])


def by_loop(args):
    """(a·z + b)ⁿ, by a loop of unknown length."""
    (a, b), z, n = args
    return jax.lax.fori_loop(0, n, lambda _, x: x * (a * z + b), jnp.ones_like(z))


def loss(power):
    return lambda x, n=3: (power((x[:2], Z * x[2], n)) * Z).real.sum()


def in_closed_form(args):
    return (args[0][0] * args[1] + args[0][1]) ** 3


def test_reverse_over_reverse_matches_the_closed_form():
    found, wanted = (
        jax.jit(jax.jacrev(jax.grad(loss(power))))(np.array([0.7, -0.2, 1.1]), 3)
        for power in (reversible(by_loop), in_closed_form)
    )
    np.testing.assert_allclose(found, wanted, rtol=1e-13)


def test_still_needed_as_jax_cannot_reverse_such_a_loop():
    with pytest.raises(ValueError, match="Reverse-mode differentiation does not work"):
        jax.jit(jax.grad(loss(by_loop))).trace(np.ones(3), 3)


def test_a_known_value_gets_the_functions_derivatives_and_costs_nothing_without_them():
    def known(x):
        return differentiate_as(jnp.asarray(7.0), jnp.sin, x)

    assert "sin" not in jax.jit(known).lower(1.0).as_text()
    assert jax.jit(jax.value_and_grad(known))(1.0) == pytest.approx((7.0, np.cos(1.0)))
