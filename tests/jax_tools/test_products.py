"""A CPU ignores the precision asked of a product, so these tests read programs and source."""

import ast
import operator
import re

import jax
import numpy as np

import dtc_jax as dtc
from dtc_jax.jax_tools.products import matmul
from dtc_jax.models.composition.vix import vix_squared
from tests.source import modules

CONTRACTION = re.compile(
    r"(?!np\.).+\.(v?dot|vecdot|multi_dot|tensordot|dot_general|einsum|inner|matmul|matvec|vecmat"
    r"|matrix_power|convolve|correlate|conv\w*_dilated|cov|corrcoef)"
)
# These multiply only NumPy's arrays.
ON_THE_HOST = (
    "chains/",
    "books/risks.py",
    "calibration/diagnosis.py",
)


def lacks_precision(node):
    if isinstance(node, ast.BinOp | ast.AugAssign):
        return isinstance(node.op, ast.MatMult)
    if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Attribute):
        return False
    if not CONTRACTION.fullmatch(name := ast.unparse(node.func)):
        return False
    return not name.startswith("small_matrices.") and all(
        keyword.arg != "precision" for keyword in node.keywords
    )


def test_every_contraction_states_its_precision():
    found = [
        f"{name}:{node.lineno}"
        for name, nodes in modules().items()
        if not name.startswith(ON_THE_HOST)
        for node in filter(lacks_precision, nodes)
    ]
    assert found == [], "Use jax_tools.products.matmul, or pass precision='highest'."


def test_the_vix_and_its_gradient_keep_every_digit():
    slope = jax.grad(lambda sigma: vix_squared(dtc.BlackScholes(sigma).parts(), 0.5).floor)
    program = jax.jit(jax.value_and_grad(slope)).lower(0.2).as_text()
    products = re.findall(r"dot_general.*", program)
    assert products
    assert [line for line in products if "[HIGHEST, HIGHEST]" not in line] == []


def asks_for_full_precision(product):
    matrix = np.ones((2, 2), np.float32)
    text = jax.jit(product).trace(matrix, matrix).lower(lowering_platforms=("cuda",)).as_text()
    return "HIGHEST" in text


def test_still_needed_as_a_plain_product_has_the_default_precision():
    assert asks_for_full_precision(matmul)
    assert not asks_for_full_precision(operator.matmul), "Use @, and delete products.py."
