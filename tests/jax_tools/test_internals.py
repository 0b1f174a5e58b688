"""Only `jax_tools` uses the parts of JAX that may change without notice."""

import ast
import re

import pytest

from tests.source import modules

INTERNAL = re.compile(r"(jaxlib|jax\.(_\w+|core|extend|interpreters|experimental|lib))\b")


def names(node):
    """The dotted names that a node imports or reads."""
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        return [f"{node.module}.{alias.name}" for alias in node.names]
    if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
        return [f"{node.value.id}.{node.attr}"]
    return []


def is_internal(node):
    return any(map(INTERNAL.match, names(node)))


def test_no_other_folder_uses_jax_internals():
    found = [
        f"{name}:{node.lineno}"
        for name, nodes in modules().items()
        if not name.startswith("jax_tools/")
        for node in filter(is_internal, nodes)
    ]
    assert found == [], "Move this to jax_tools, with the reason for it and its tests."


@pytest.mark.parametrize(
    ("line", "internal"),
    [
        ("import jax.extend.core", True),
        ("from jax import core", True),
        ("from jax._src.distributed import global_state", True),
        ("from jax.experimental import multihost_utils", True),
        ("jax.interpreters.ad.Zero", True),
        ("from dtc_jax.core import fields", False),
        ("jax.linearize(f, x)", False),
    ],
)
def test_each_way_of_naming_an_internal_is_found(line, internal):
    assert any(map(is_internal, ast.walk(ast.parse(line)))) == internal
