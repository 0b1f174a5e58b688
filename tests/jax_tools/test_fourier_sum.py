import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.custom_derivatives import linear_call

from dtc_jax.jax_tools.fourier_sum import BLOCK, by_horner, by_matrix, fourier_sum
from tests.jax_tools.inspection import fails_in_plain_jax


@pytest.mark.parametrize("kernel", [by_horner, by_matrix])
def test_the_cpu_and_gpu_kernels_sum_the_series(kernel):
    rng = np.random.default_rng(1)
    terms = rng.normal(size=(3, BLOCK)) + 1j * rng.normal(size=(3, BLOCK))
    angle, first = rng.uniform(-7, 7, (3, 5)), np.array([[0.5], [64.5], [640.5]])
    phases = np.exp(-1j * angle[:, None] * (first + np.arange(BLOCK))[..., None])
    want = (terms[..., None] * phases).sum(axis=1).real
    np.testing.assert_allclose(jax.jit(kernel)(terms, angle, first), want, atol=2e-11)


@pytest.mark.parametrize("axes", [(0, None), (None, 0), (0, 0)])
def test_the_fourier_sum_composes_with_batching_and_derivatives_in_either_order(axes):
    rng = np.random.default_rng(2)
    first = np.array([[0.5], [64.5], [0.5]])
    shapes = [(2,) * (axis == 0) + s for axis, s in zip(axes, [(3, BLOCK), (3, 5)], strict=True)]
    at = [rng.uniform(-1, 1, shape) for shape in shapes]

    def direct(terms, angle, first):
        phases = jnp.exp(-1j * angle[:, None] * (first + np.arange(BLOCK))[..., None])
        return (terms[..., None] * phases).sum(axis=1).real

    def derivatives(kernel):
        def one(x, angle):
            return (kernel(x + 1j * x**2, angle, first) ** 2).sum()

        outside = jax.grad(lambda *x: jax.vmap(one, axes)(*x).sum(), (0, 1))
        inside = jax.vmap(jax.grad(one, (0, 1)), axes)
        return jax.jit(lambda *x: (jax.jvp(outside, x, x), inside(*x)))(*at)

    for got, want in zip(
        *(jax.tree.leaves(derivatives(f)) for f in (fourier_sum, direct)), strict=True
    ):
        np.testing.assert_allclose(got, want, atol=1e-11 * abs(want).max())


@pytest.mark.parametrize("platform", ["cpu", "cuda"])
def test_each_platform_gets_its_own_kernel(platform):
    args = np.ones((1, BLOCK), complex), np.ones((1, 5)), np.ones((1, 1))
    text = jax.jit(fourier_sum).trace(*args).lower(lowering_platforms=(platform,)).as_text()
    assert ("dot_general" in text) == (platform == "cuda")


def test_still_needed_as_no_public_tool_gives_a_transpose_with_forward_mode_and_batching():
    double = jax.custom_vjp(lambda x: 2 * x)
    double.defvjp(lambda x: (2 * x, None), lambda _, cotangent: (2 * cotangent,))
    with fails_in_plain_jax(TypeError, "forward-mode", "Build fourier_sum on custom_vjp."):
        jax.jvp(double, (1.0,), (1.0,))
    with fails_in_plain_jax(NotImplementedError, "Batching", "Build fourier_sum on linear_call."):
        jax.vmap(lambda x: linear_call(lambda _, x: x, lambda _, x: x, (), x))(np.ones(2))
