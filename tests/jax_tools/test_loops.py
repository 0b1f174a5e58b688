import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dtc_jax.jax_tools import loops
from dtc_jax.jax_tools.loops import compute_if, dynamic_sum, ragged_sum
from tests.jax_tools.inspection import fails_in_plain_jax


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


def test_a_batch_of_counts_outside_jit():
    sums = jax.vmap(lambda n: dynamic_sum(lambda i: 1.0 * i, n))(np.array([4, 0, 2]))
    assert sums.tolist() == [6, 0, 1]


def test_ragged_sum_visits_each_pair_once():
    total = jax.jit(lambda counts: ragged_sum(lambda row, j: 100.0 * row + j + 1, counts, chunk=4))
    np.testing.assert_array_equal(total(np.array([0, 3, 0, 6, 1, 0])), [0, 306, 0, 1821, 401, 0])
    np.testing.assert_array_equal(total(np.zeros(6, int)), np.zeros(6))


def test_still_needed_as_a_loop_of_unknown_length_has_no_reverse_mode():
    def plain(x, n):
        return jax.lax.fori_loop(0, n, lambda i, total: total + x * i, 0.0)

    with fails_in_plain_jax(ValueError, "Reverse-mode", "Build dynamic_sum on lax.fori_loop."):
        jax.make_jaxpr(jax.grad(plain))(1.0, 3)


def runs_under_vmap(needed):
    """Whether a batch runs the branch, which gives 1 where it is needed."""
    runs = []

    def compute():
        jax.debug.callback(lambda: runs.append(True))
        return jnp.ones(())

    values = jax.vmap(lambda flag: compute_if(flag, compute))(np.array(needed))
    jax.effects_barrier()
    assert values.tolist() == needed
    return bool(runs)


def test_compute_if_skips_a_batch_that_does_not_need_it():
    assert runs_under_vmap([False, True])
    assert not runs_under_vmap([False, False])


def test_compute_if_is_still_needed_as_a_batched_cond_runs_both_branches():
    plain = jax.vmap(lambda flag, x: jax.lax.cond(flag, jnp.sin, jnp.zeros_like, x))
    text = jax.jit(plain).lower(np.zeros(2, bool), np.ones(2)).as_text()
    branches = any(f"stablehlo.{name}" in text for name in ("case", "if", "while"))
    assert not branches, "Use lax.cond in place of compute_if."


@pytest.mark.parametrize("count", [0, 3, 5])
def test_a_bounded_sum_has_no_loop_on_a_gpu_and_the_same_value(count):
    def total(x, count):
        return dynamic_sum(lambda i: x**i, count, limit=5)

    traced = jax.jit(total).trace(2.0, count)
    assert "stablehlo.while" not in traced.lower(lowering_platforms=("cuda",)).as_text()
    (equation,) = (x for x in traced.jaxpr.eqns if x.primitive.name == "dynamic_sum")
    at_once = loops._run_at_once(count, jnp.asarray(2.0), **equation.params)
    assert float(at_once[0]) == float(total(2.0, count)) == 2**count - 1


def test_a_forward_only_sum_shares_one_loop_with_its_derivatives():
    def both(x, count):
        total = lambda x: (dynamic_sum(lambda i: x.prod() * i, count, forward_only=True),) * 2  # noqa: E731
        return jax.jacfwd(total, has_aux=True)(x)

    x = np.array([2.0, 5.0])
    assert jax.jit(both).lower(x, 4).as_text().count("stablehlo.while") == 1
    slopes, value = both(x, 4)
    assert (slopes.tolist(), float(value)) == ([30, 12], 60)


def test_xla_leaves_the_work_of_compute_if_inside_its_loop():
    def work(x):
        return jax.lax.scan(lambda y, _: (jnp.sin(y), None), x, length=100)[0]

    gradient = jax.jit(jax.grad(lambda x, needed: compute_if(needed, lambda: work(x)).sum()))
    text = gradient.lower(np.ones(8), True).compile().as_text()
    # Newer versions wrap a small loop in a call.
    assert len(re.findall(r" (while|call)\(", text[text.index("\nENTRY") :])) == 1
