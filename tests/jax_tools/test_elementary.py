import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dtc_jax.jax_tools import elementary
from dtc_jax.jax_tools.fourier_sum import BLOCK, by_horner, by_matrix, fourier_sum

rng = np.random.default_rng(0)
WIDE = 10 ** rng.uniform(-100, 100, 4000) * np.exp(1j * rng.uniform(-np.pi, np.pi, 4000))
WIDE[:4] = [1, -1, 1j, -1j]


@pytest.mark.parametrize(
    ("name", "points"),
    [
        (
            "exp",
            rng.uniform(-600, 600, 4000) + 1j * rng.normal(size=4000) * np.logspace(-3, 5, 4000),
        ),
        ("log", WIDE),
        ("sqrt", WIDE),
    ],
)
def test_agrees_with_numpy(name, points):
    got, want = jax.jit(getattr(elementary, name))(points), getattr(np, name)(points)
    np.testing.assert_allclose(got, want, rtol=2e-15)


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
