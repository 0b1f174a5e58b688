"""Pads a plain call's vanilla options to a table of a standard size, so that few sizes compile.

The padding has a strike and a maturity of 0, for which nothing is summed. Calls and puts become one
class, so they share their programs too.
"""

import functools
import math
from typing import Any

import jax
import numpy as np

from dtc_jax.contracts.vanilla import Call, DigitalCall, DigitalPut, Put, Vanilla
from dtc_jax.core.fields import unchecked
from dtc_jax.jax_tools.compilation.packing import is_on_host, to_device
from dtc_jax.pricing.layout import Layout, round_up
from dtc_jax.pricing.problem import Problem

#: The contracts that are padded.
PADDED = Call, Put, Vanilla, DigitalCall, DigitalPut
_ARRAYS = np.ndarray, jax.Array

# A table of up to 20 maturities and 100 strikes gets this width, and one of these heights.
_HEIGHTS, _WIDTH = (6, 20), 100
#: The largest of those tables.
TABLE = _HEIGHTS[-1], _WIDTH


def pad(problem: Problem) -> tuple[Problem, np.ndarray | None]:
    """The problem as a table, and each element's index in it, or `None` if none has moved."""
    model, contract, market, tol, rtol, layout = problem
    kind, terms, inputs = type(contract), vars(contract), vars(market)
    arrays = *terms.values(), *inputs.values(), tol, rtol
    if kind not in PADDED or 0 in layout.shape or not all(map(is_on_host, arrays)):
        return problem, None
    fields: dict[str, Any] = dict(terms)
    if kind is Call or kind is Put:
        kind, fields["is_call"] = Vanilla, np.float64(kind is Call)
    if not layout.shape:  # one option is asked for often enough to have a program of its own
        return problem._replace(contract=unchecked(kind, **fields)), None
    if layout.places is None or layout.slots is None:
        shape, places = _places_by_shape(layout.shape, layout.axes)
    else:
        cells = np.reshape(layout.places, layout.shape)
        shape, places = _places(*np.divmod(cells, layout.slots.shape[1]))

    def table(values: Any, padding: Any) -> np.ndarray:
        result = np.full(shape, padding, float)
        if places is None:
            result[:] = values
        else:
            result.reshape(-1)[places] = values
        return result

    def spread(term: Any) -> Any:
        return table(term, np.ravel(term)[0]) if isinstance(term, _ARRAYS) and term.ndim else term

    fields["strike"] = table(fields["strike"], 0.0)
    fields["maturity"] = table(fields["maturity"], 0.0)[:, :1]
    if kind is Vanilla:
        fields["is_call"] = spread(fields["is_call"])
    market = unchecked(type(market), **{name: spread(term) for name, term in inputs.items()})
    layout = Layout(shape, (0,))
    return Problem(
        model, unchecked(kind, **fields), market, spread(tol), spread(rtol), layout
    ), places


def unpad(result: Any, places: np.ndarray | None) -> Any:
    """A pytree of results for the table, in the shape of the problem that `pad` was given."""
    if places is None:
        return result

    def select(table: Any) -> Any:
        return to_device(np.asarray(table).reshape(-1, *table.shape[2:]).take(places, axis=0))

    return jax.tree.map(select, result)


def _places(row: np.ndarray, column: np.ndarray) -> tuple[tuple[int, int], np.ndarray]:
    height, width = int(row.max()) + 1, int(column.max()) + 1
    if height <= _HEIGHTS[-1] and width <= _WIDTH:
        height, width = next(n for n in _HEIGHTS if n >= height), _WIDTH
    else:
        height, width = (n if n == 1 else round_up(n, digits=3) for n in (height, width))
    return (height, width), row * width + column


def _places_by_shape(shape: tuple[int, ...], axes: tuple[int, ...]) -> Any:
    # Large arrays bypass the cache, which would keep their places alive.
    return (_by_shape if math.prod(shape) <= 2**17 else _by_shape.__wrapped__)(shape, axes)


@functools.lru_cache(maxsize=16)
def _by_shape(shape: tuple[int, ...], axes: tuple[int, ...]) -> Any:
    def index(of_rows: bool) -> np.ndarray:
        sizes = [n if (i in axes) == of_rows else 1 for i, n in enumerate(shape)]
        return np.arange(np.prod(sizes, dtype=int)).reshape(sizes)

    table, places = _places(index(True), index(False))
    return table, None if (shape, axes) == (table, (0,)) else places
