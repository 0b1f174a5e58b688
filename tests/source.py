"""The package's own source, for rules that hold in every file."""

import ast
import functools
from pathlib import Path

import dtc_jax

ROOT = Path(dtc_jax.__file__).parent


@functools.cache
def modules():
    """Every node of each file's syntax tree, by a name such as "jax_tools/lapack.py"."""
    return {
        path.relative_to(ROOT).as_posix(): list(ast.walk(ast.parse(path.read_bytes())))
        for path in sorted(ROOT.rglob("*.py"))
    }
