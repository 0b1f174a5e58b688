import ast
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import jaxlib.cpu._lapack
import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.calibration.implicit import sensitivity
from dtc_jax.calibration.problem.build import build_problem
from dtc_jax.core.domains import Covariance, Stable
from dtc_jax.jax_tools.lapack import eigh, pinv
from tests.calibration.surfaces import flat
from tests.jax_tools.inspection import assert_needed_by_old_jax, x86_linux
from tests.source import modules

RANDOM = np.random.default_rng(0)


def is_batched(function, *args):
    """For each call to LAPACK, whether it gets a stack of matrices."""
    text = jax.jit(function).trace(*args).lower(lowering_platforms=("cpu",)).as_text()
    shapes = re.findall(r"custom_call @lapack.* : \(tensor<((?:\d+x)+)", text)
    return {shape.count("x") > 2 for shape in shapes}


@pytest.mark.parametrize(("domain", "sign"), [(Covariance(), 1), (Stable(), -1)])
def test_a_batch_of_matrices_is_checked_one_at_a_time(domain, sign):
    contains = jax.vmap(domain.contains)
    matrices = sign * np.array([np.eye(3), np.eye(3) - 0.5])
    assert contains(matrices).tolist() == [True, False]
    assert is_batched(contains, matrices) == {False}


def along_a_curve(function, left, right):
    """The value and two derivatives of a function of L(t)·R(t), whose rank does not change."""

    def derivatives(t):
        def curve(t):
            return function((left + t * left[::-1] ** 2) @ (right + t * right[:, ::-1] ** 2))

        slope = jax.jacrev(curve)
        return curve(t), slope(t), jax.jacfwd(slope)(t)

    return derivatives


TALL, WIDE = RANDOM.normal(size=(4, 2)), RANDOM.normal(size=(2, 3))


@pytest.mark.parametrize(
    ("ours", "numpys", "factors"),
    [
        (lambda x: eigh(x)[0], lambda x: np.linalg.eigvalsh(x + x.T) / 2, (WIDE.T, WIDE**2)),
        (pinv, np.linalg.pinv, (TALL, WIDE)),
        (lambda x: pinv(x, 1e-12, True), lambda x: np.linalg.pinv(x, 1e-12), (TALL, TALL.T)),
    ],
    ids=["eigh", "pinv", "symmetric pinv"],
)
def test_derivatives_match_differences_and_send_no_batch(ours, numpys, factors):
    left, right = factors
    times, h = np.array([0.0, 0.05]), 1e-4
    batch = jax.vmap(along_a_curve(ours, left, right))
    for t, *found in zip(times, *jax.jit(batch)(times), strict=True):
        down, middle, up = (
            numpys((left + s * left[::-1] ** 2) @ (right + s * right[:, ::-1] ** 2))
            for s in (t - h, t, t + h)
        )
        wanted = middle, (up - down) / (2 * h), (up - 2 * middle + down) / h**2
        for x, y in zip(found, wanted, strict=True):
            np.testing.assert_allclose(x, y, atol=1e-5 * abs(y).max())
    assert is_batched(jax.vmap(batch), np.stack([times, times])) == {False}


def three_factors(Sigma0):
    eye = np.eye(3)
    model = dtc.WishartVolatility(Sigma0, -eye, 0.1 * eye, 3.0, -0.5 * eye)
    constraints = build_problem(model, flat()).constraints
    return model, constraints, constraints.parameters.flatten(model)


def test_the_margin_of_a_matrix_has_finite_curvature_where_eigenvalues_repeat():
    _, constraints, theta = three_factors(np.diag([0.01, 0.02, 0.02]))
    curvature = jax.jit(jax.hessian(lambda theta: constraints.margins(theta)[1]))(theta)
    assert np.isfinite(curvature).all()
    # An entry x beside the diagonal lowers the least eigenvalue by x² over the gap.
    place = constraints.parameters.find("Sigma0[0,1]")
    assert curvature[place, place] == pytest.approx(-2 / 0.01)


def test_the_conditions_of_a_fit_send_lapack_no_batch():
    model, constraints, theta = three_factors(0.01 * np.eye(3))
    objective, thetas = dtc.Objective(model, flat()), np.stack([theta, theta])
    for function in (jax.hessian(constraints.margins), jax.grad(lambda x: objective.model(x).c)):
        assert is_batched(jax.vmap(function), thetas) == {False}


def test_the_sensitivities_of_a_fit_send_lapack_no_batch():
    model, chain = dtc.BlackScholes(0.2), flat()
    least_squares = build_problem(model, chain).least_squares
    slopes = jax.vmap(lambda theta: sensitivity(least_squares, theta, fallback=False))
    assert is_batched(slopes, np.array([[0.2], [0.3]])) == {False}


@pytest.mark.slow
def test_the_curvature_of_a_refit_sends_lapack_no_batch():
    fit = dtc.calibrate(dtc.BlackScholes, flat())
    curvature = jax.vmap(jax.hessian(lambda vols: fit.refit(vols).sigma))
    assert is_batched(curvature, np.stack([fit.chain.implied_vol] * 2)) == {False}


def reaches_lapack(node):
    if isinstance(node, ast.Import | ast.ImportFrom):
        return bool(re.search(r"\bjax\b.*\blinalg\b", ast.unparse(node)))
    if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("linalg.norm"):
        orders = [*node.args[1:2], *(k.value for k in node.keywords if k.arg == "ord")]
        return any(ast.unparse(x) in ("2", "-2", "'nuc'") for x in orders)  # singular values
    pattern = r"(jnp|jax|lax)\.((\w+\.)?linalg\.(?!norm$)\w+|roots|polyfit|.*multivariate_normal)"
    return isinstance(node, ast.Attribute) and bool(re.fullmatch(pattern, ast.unparse(node)))


def test_no_other_file_calls_lapack_through_jax():
    callers = [name for name, nodes in modules().items() if any(map(reaches_lapack, nodes))]
    assert callers == ["jax_tools/lapack.py"]


def test_still_needed_as_jax_passes_lapack_a_whole_batch():
    matrices = RANDOM.normal(size=(3, 4, 4))
    assert is_batched(jnp.linalg.inv, matrices) == {True}, "Use jnp.linalg, and delete lapack.py."


@x86_linux
def test_still_needed_as_jaxlib_blocks_a_thread_while_others_work_on_the_batch():
    """The deadlock depends on timing. This finds the code that causes it, by its symbols."""
    library = Path(jaxlib.cpu._lapack.__file__).read_bytes()
    needed = b"ParallelBatchMap" in library and b"BlockingCounter" in library
    advice = "Check that batches of eigh and pinv no longer hang with jnp.linalg, then use that."
    assert_needed_by_old_jax(needed, advice)
