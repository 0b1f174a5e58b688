"""Sums whose number of terms is known only at run time, differentiable in forward and reverse mode.

`lax.while_loop` has no reverse mode, and `lax.scan` always costs as much as its longest possible
run. But the derivative, the transpose and the batch of a sum are all sums too. So `dynamic_sum` is
a JAX primitive whose rules each call `dynamic_sum`, which gives any order in constant memory.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.extend.core import Jaxpr, Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, Bool, Int

from dtc_jax.jax_tools.tracers import is_batched

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class _Term:
    """A traced term, as a function of its index and of the arrays that it closed over.

    A primitive whose parameter is a bare jaxpr needs further rules, which differ between versions
    of JAX. One whose parameter is a function needs none.
    """

    jaxpr: Jaxpr
    shapes: tuple[Any, ...]

    def __call__(self, i: Array, *args: Any) -> list[Array]:
        return jax.core.eval_jaxpr(self.jaxpr, args, i)

    def __repr__(self) -> str:
        return str(self.jaxpr)

    def restricted(self, free: Sequence[bool], i: Array, args: Sequence[Any]) -> Callable[..., Any]:
        """Term i as a function of the arguments marked free."""

        def function(*values: Any) -> Any:
            given = iter(values)
            return self(i, *(next(given) if f else x for x, f in zip(args, free, strict=True)))

        return function


def dynamic_sum(
    term: Callable[[Int[Array, ""]], T],
    count: Int[Array, ""],
    limit: int | None = None,
    forward_only: bool = False,
) -> T:
    """term(0) + … + term(count − 1), for a `term` that returns a pytree of arrays.

    Args:
        limit: A bound on the count. A GPU waits for the host at each turn of such a loop, so given
            a bound, any device but a CPU computes that many terms at once and masks the excess.
        forward_only: A promise that the sum is never differentiated in reverse mode. Its value and
            its derivatives then share one loop.
    """
    closed, shapes = jax.make_jaxpr(term, return_shape=True)(jnp.int32(0))
    traced = _Term(closed.jaxpr, tuple(x.update(weak_type=False) for x in closed.out_avals))
    options = {"limit": limit, "forward_only": forward_only}
    flat = _sum_p.bind(jnp.asarray(count, jnp.int32), *closed.consts, term=traced, **options)
    return jax.tree.unflatten(jax.tree.structure(shapes), flat)


def compute_if(needed: Bool[Array, ""], compute: Callable[[], T], forward_only: bool = False) -> T:
    """`compute()` if it is needed, and otherwise zeros.

    Under `vmap` it is skipped if no element needs it, whereas `lax.cond` would always compute it.
    """

    def term(turn: Array) -> T:
        # XLA moves what does not depend on the turn out of a loop, where it would always run.
        traced = jax.jit(lambda: compute())
        zeros = jax.tree.map(jnp.zeros_like, traced.eval_shape())
        return jax.lax.cond(turn == 0, traced, lambda: zeros)

    return dynamic_sum(term, needed, None, forward_only)


def map_where(
    function: Callable[[Any], T], rows: Any, needed: Bool[Array, " rows"], chunk: int = 1
) -> T:
    """`function` of each row that is needed, `chunk` at a time. The other results are zeros."""
    order, count = jnp.argsort(~needed), needed.sum()

    def term(i: Array) -> T:
        wanted = i * chunk + jnp.arange(chunk)
        index = order[jnp.minimum(wanted, count - 1)]  # the last chunk repeats a needed row
        places = jnp.where(wanted < count, index, len(needed))

        def spread(values: Array) -> Array:
            empty = jnp.zeros((len(needed), *values.shape[1:]), values.dtype)
            return empty.at[places].add(values, mode="drop")

        return jax.tree.map(spread, jax.vmap(function)(jax.tree.map(lambda x: x[index], rows)))

    return dynamic_sum(term, (count + chunk - 1) // chunk)


def bounded_loop(
    step: Callable[[Int[Array, ""], T], T], state: T, count: Int[Array, ""], most: int | None
) -> T:
    """The state after `step(i, state)` for each i < count. Reverse mode needs a bound, `most`."""
    if most is None:
        return jax.lax.fori_loop(jnp.zeros_like(count), count, step, state)

    def turn(state: T, i: Array) -> tuple[T, None]:
        return jax.lax.cond(i < count, step, lambda _, state: state, i, state), None

    return jax.lax.scan(jax.checkpoint(turn), state, jnp.arange(most, dtype=count.dtype))[0]


def ragged_sum(
    term: Callable[[Int[Array, " chunk"], Int[Array, " chunk"]], T],
    counts: Int[Array, " rows"],
    chunk: int,
    most: int | None = None,
    forward_only: bool = False,
) -> T:
    """For each row r, the sum of term(r, j) over j < counts[r].

    `term` gets `chunk` pairs at a time, so the cost follows the total count, not the largest.
    `most` bounds each count, and gives `dynamic_sum` its limit.
    """
    ends = jnp.cumsum(counts)
    method = "compare_all" if len(counts) * chunk <= 2**14 else "scan"

    def step(i: Array) -> T:
        wanted = i * chunk + jnp.arange(chunk)
        item = jnp.clip(wanted, 0, ends[-1] - 1)  # the last chunk repeats a valid pair
        row = jnp.searchsorted(ends[:-1], item, side="right", method=method)

        def collect(values: Array) -> Array:
            unpadded = (wanted == item).reshape(chunk, *[1] * (values.ndim - 1))
            total = jnp.zeros((len(counts), *values.shape[1:]), values.dtype)
            return total.at[row].add(jnp.where(unpadded, values, 0), mode="promise_in_bounds")

        return jax.tree.map(collect, term(row, item - (ends - counts)[row]))

    limit = None if most is None else -(-most * len(counts) // chunk)
    return dynamic_sum(step, (ends[-1] + chunk - 1) // chunk, limit, forward_only)


def _zero_unless(wanted: Array, values: list[Array]) -> list[Array]:
    return [jnp.where(wanted, value, jnp.zeros_like(value)) for value in values]


def _run_at_once(count: Array, *args: Any, term: _Term, limit: int | None, **_: Any) -> list[Array]:
    if limit is None:
        return _run(count, *args, term=term)
    indices = jnp.arange(limit, dtype=jnp.int32)
    terms = jax.vmap(lambda i: _zero_unless(i < count, term(i, *args)))(indices)
    return [values.sum(axis=0).astype(values.dtype) for values in terms]


def _run(count: Array, *args: Any, term: _Term, **_: Any) -> list[Array]:
    def add(i: Array, totals: list[Array]) -> list[Array]:
        # Outside `jit` the count is concrete, and `fori_loop` then gives a 64-bit index.
        return jax.tree.map(jnp.add, totals, term(jnp.asarray(i, jnp.int32), *args))

    zeros = [jnp.zeros(aval.shape, aval.dtype) for aval in term.shapes]
    return jax.lax.fori_loop(jnp.int32(0), count, add, zeros)


def _jvp(
    primals: Sequence[Any], tangents: Sequence[Any], *, term: _Term, **options: Any
) -> tuple[Any, Any]:
    count, *args = primals
    perturbed = [type(t) is not ad.Zero for t in tangents[1:]]
    at = [x for x, is_perturbed in zip(args, perturbed, strict=True) if is_perturbed]
    along = [t for t in tangents[1:] if type(t) is not ad.Zero]
    differentiable = [jnp.issubdtype(aval.dtype, jnp.inexact) for aval in term.shapes]

    def with_tangent(i: Array) -> tuple[list[Array], list[Array]]:
        values, slopes = jax.jvp(term.restricted(perturbed, i, args), at, along)
        return values, [t for t, keep in zip(slopes, differentiable, strict=True) if keep]

    if options["forward_only"]:
        values, slopes = dynamic_sum(with_tangent, count, **options)
    else:  # reverse mode needs the value from a sum of its own, which is free of the tangents
        values = _sum_p.bind(*primals, term=term, **options)
        slopes = dynamic_sum(lambda i: with_tangent(i)[1], count, **options)
    sums = iter(slopes)
    return values, [
        next(sums) if keep else ad.Zero(aval.to_tangent_aval())
        for aval, keep in zip(term.shapes, differentiable, strict=True)
    ]


def _transpose(
    cotangents: Sequence[Any], count: Array, *args: Any, term: _Term, **options: Any
) -> list[Any]:
    linear = [ad.is_undefined_primal(x) for x in args]
    shapes = [
        jax.ShapeDtypeStruct(x.aval.shape, x.aval.dtype) for x in args if ad.is_undefined_primal(x)
    ]
    dense = [ad.instantiate_zeros(c) for c in cotangents]

    def term_cotangent(i: Array) -> Any:
        return jax.linear_transpose(term.restricted(linear, i, args), *shapes)(dense)

    sums = iter(dynamic_sum(term_cotangent, count, **options))
    return [None, *(next(sums) if is_linear else None for is_linear in linear)]


def _batch(
    operands: Sequence[Any], axes: Sequence[Any], *, term: _Term, **options: Any
) -> tuple[Any, Any]:
    out_axes: list[int | None] = []

    def masked(i: Array, count: Array, *args: Any) -> tuple[list[Any], list[Any]]:
        values = term(i, *args)
        if axes[0] is not None:
            values = _zero_unless(i < count, values)
        # An output that is not batched stays so, as `jacfwd` requires of the value.
        out_axes[:] = [0 if is_batched(value) else None for value in values]
        pairs = [(x, None) if is_batched(x) else (None, x) for x in values]
        return [x for x, _ in pairs], [x for _, x in pairs]

    def batched(i: Array) -> list[Array]:
        pairs = jax.vmap(masked, in_axes=(None, *axes), out_axes=(0, None))(i, *operands)
        return [y if x is None else x for x, y in zip(*pairs, strict=True)]

    return dynamic_sum(batched, jnp.max(operands[0], initial=0), **options), out_axes


_sum_p = Primitive("dynamic_sum")
_sum_p.multiple_results = True
_sum_p.def_impl(_run)
_sum_p.def_abstract_eval(lambda *_, term, **__: term.shapes)
mlir.register_lowering(_sum_p, mlir.lower_fun(_run_at_once, multiple_results=True))
mlir.register_lowering(_sum_p, mlir.lower_fun(_run, multiple_results=True), platform="cpu")
ad.primitive_jvps[_sum_p] = _jvp
ad.primitive_transposes[_sum_p] = _transpose
batching.primitive_batchers[_sum_p] = _batch
