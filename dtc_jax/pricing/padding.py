"""Pads a plain call's vanilla options to a table of a standard size, so that few sizes compile.

The padding has a strike and a maturity of 0, for which nothing is summed. Calls and puts become one
class, so they share their programs too.
"""

import functools
from typing import Any

import jax
import numpy as np

from dtc_jax.contracts.vanilla import Call, DigitalCall, DigitalPut, Put, Vanilla
from dtc_jax.core.fields import replace, unchecked
from dtc_jax.jax_tools.compilation.packing import is_on_host
from dtc_jax.pricing.layout import Layout, round_up
from dtc_jax.pricing.problem import Problem

# A table of up to 20 maturities and 100 strikes gets this width, and one of these heights.
_HEIGHTS, _WIDTH = (1, 6, 20), 100


def pad(problem: Problem) -> tuple[Problem, np.ndarray | None]:
    """The problem as a table, and each element's index in it, or `None` if none has moved."""
    contract, market, layout = problem.contract, problem.market, problem.layout
    kind, terms = type(contract), [*vars(contract).values(), *vars(market).values(), *problem[3:5]]
    known = kind in (Call, Put, DigitalCall, DigitalPut)
    if not known or 0 in layout.shape or not all(map(is_on_host, terms)):
        return problem, None
    if layout.places is None:
        shape, places = _places_by_shape(layout.shape, layout.axes)
    else:
        shape, places = _places(
            *np.divmod(layout.places.reshape(layout.shape), np.shape(layout.slots)[1])
        )

    def table(values: Any, padding: Any) -> np.ndarray:
        if places is None:
            return np.broadcast_to(values, shape)
        flat = np.full(shape[0] * shape[1], padding, float)
        flat[places] = values
        return flat.reshape(shape)

    def spread(term: Any) -> Any:
        return table(term, np.ravel(term)[0]) if getattr(term, "ndim", 0) else term

    fields: dict[str, Any] = {"strike": table(contract.strike, 0.0)}
    fields["maturity"] = table(contract.maturity, 0.0)[:, :1]
    if kind in (Call, Put):
        kind, fields["is_call"] = Vanilla, np.float64(kind is Call)
    if any(getattr(term, "ndim", 0) for term in vars(market).values()):
        market = replace(market, **{name: spread(term) for name, term in vars(market).items()})
    tol, rtol = spread(problem.tol), spread(problem.rtol)
    layout = Layout(shape, (0,))
    return Problem(problem.model, unchecked(kind, **fields), market, tol, rtol, layout), places


def unpad(result: Any, places: np.ndarray | None) -> Any:
    """A pytree of results for the table, in the shape of the problem that `pad` was given."""
    if places is None:
        return result

    def select(table: Any) -> np.ndarray:
        return np.asarray(np.asarray(table).reshape(-1, *table.shape[2:])[places])

    return jax.device_put(jax.tree.map(select, result))


def _places(row: np.ndarray, column: np.ndarray) -> tuple[tuple[int, int], np.ndarray]:
    height, width = int(row.max()) + 1, int(column.max()) + 1
    if height <= _HEIGHTS[-1] and width <= _WIDTH:
        height, width = next(n for n in _HEIGHTS if n >= height), _WIDTH
    else:
        height, width = (n if n == 1 else round_up(n, digits=3) for n in (height, width))
    return (height, width), row * width + column


def _places_by_shape(shape: tuple[int, ...], axes: tuple[int, ...]) -> Any:
    # Large arrays bypass the cache, which would keep their places alive.
    return (_by_shape if np.prod(shape) <= 2**17 else _by_shape.__wrapped__)(shape, axes)


@functools.lru_cache(maxsize=16)
def _by_shape(shape: tuple[int, ...], axes: tuple[int, ...]) -> Any:
    def index(of_rows: bool) -> np.ndarray:
        sizes = [n if (i in axes) == of_rows else 1 for i, n in enumerate(shape)]
        return np.arange(np.prod(sizes, dtype=int)).reshape(sizes)

    table, places = _places(index(True), index(False))
    return table, None if (shape, axes) == (table, (0,)) else places
