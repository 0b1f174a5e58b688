"""Identifies a batch's inputs, so that a checkpoint resumes only the job that wrote it."""

import hashlib
from typing import Any

import equinox as eqx
import jax
import numpy as np

from dtc_jax.batch.scenarios import Columns
from dtc_jax.core.fields import Checked, stored_fields, unchecked
from dtc_jax.pricing.problem import Problem


def fingerprint(
    problem: Problem, columns: Columns, table: np.ndarray, names: list[str] | None = None
) -> str:
    """A hash of the job's inputs. Checkpoints on disk hold it, so it must not change."""
    stored = problem._replace(contract=_stored(problem.contract), market=_stored(problem.market))
    leaves, tree = jax.tree.flatten(stored)
    digest = hashlib.sha256(repr((tree, columns.names, list(map(np.shape, leaves)))).encode())
    for array in (table, *leaves):
        digest.update(np.ascontiguousarray(array).data)
    if names is not None:
        digest.update(repr(names).encode())
    return digest.hexdigest()


def _stored(part: Checked) -> Any:
    """A stand-in whose tree prints as the part's did before its unused fields were added."""
    if not part._added_fields:
        return part
    fields = {f.name: eqx.field(static=bool(f.metadata.get("static"))) for f in stored_fields(part)}
    namespace = {"__annotations__": dict.fromkeys(fields, Any), **fields}
    kind: Any = type(type(part).__name__, (eqx.Module,), namespace)
    return unchecked(kind, **{name: getattr(part, name) for name in fields})
