"""Evaluates a flat array of contracts in tables of one size, so that all books share a program."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from dtc_jax.contracts.interface import Contract
from dtc_jax.core.classes import term_fields
from dtc_jax.core.fields import replace
from dtc_jax.pricing.layout import group_by
from dtc_jax.pricing.padding import PADDED, TABLE

# Other contracts cost more, and their padding costs as much as they do.
_SMALL_TABLE = 4, 8
# With many dates, a row costs too much to be padding.
_ONE_ROW = 1, 16


def in_blocks(function: Callable[[Any], Any], contract: Contract) -> Any:
    """`function(contract)` as a pytree of NumPy arrays, from calls on tables of one shape.

    The contracts of a row share a transform. Calls, puts and digitals are padded with a strike of
    0, for which nothing is summed, and other contracts with copies.
    """
    kind = type(contract)
    height, width = TABLE if kind in PADDED else _ONE_ROW if contract.reads_path else _SMALL_TABLE
    terms = {name: np.asarray(getattr(contract, name)) for name in term_fields(kind)}
    if terms.keys() <= set(kind.shared_terms):  # no two contracts differ within a row
        width = 1
    groups = group_by(np.stack([terms[name] for name in kind.shared_terms]))
    rows = int(groups.rows(width).sum())
    slots, cells = groups.pack(rows + -rows % height, width)
    tables = {
        name: values[slots[:, :1] if name in kind.shared_terms else slots]
        for name, values in terms.items()
    }
    if kind in PADDED:
        tables["strike"] = np.zeros(slots.shape)
        tables["strike"].reshape(-1)[cells] = terms["strike"]
    results = [
        function(replace(contract, **{name: x[i : i + height] for name, x in tables.items()}))
        for i in range(0, len(slots), height)
    ]

    def gather(*blocks: Any) -> np.ndarray:
        table = np.concatenate([np.asarray(block) for block in blocks])
        return table.reshape(slots.size, *table.shape[2:]).take(cells, axis=0)

    return jax.tree.map(gather, *results)
