"""Tables of American puts with their errors, refined in the rows that miss a tolerance."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import RealArray
from dtc_jax.jax_tools.derivatives import safe_sqrt, with_value
from dtc_jax.jax_tools.loops import map_where
from dtc_jax.jax_tools.tangent_rules import Tangents, with_tangent
from dtc_jax.numerics.american.premium import (
    FOR_GREEKS,
    QUICK,
    THOROUGH,
    Estimate,
    Scheme,
    Strikes,
    estimate,
)
from dtc_jax.numerics.american.put import Put
from dtc_jax.numerics.american.time_rules import quadrature_error

Table = Float[Array, "rows width"]
T = TypeVar("T")

_WIDEST = 128  # the thorough scheme takes this many strikes at a time, to bound its memory
_CHUNK = 32


class Values(NamedTuple):
    """Values and their errors."""

    value: RealArray
    error: RealArray


class Expansion(NamedTuple):
    """Values, and their derivatives in log-spot x, the volatility σ, a rate ρ and the maturity."""

    values: Values
    #: In the order x, σ, ρ, maturity, xx, σσ and xσ, along the last axis.
    derivatives: Values


def least_vol(like: RealArray) -> float:
    """A lower volatility is raised to this, which is too small to matter at usual tolerances."""
    return 1e-10 if like.dtype == np.float64 else 1e-6


def put_values(
    put: Put, x: Table, is_enough: Callable[[Values], Bool[Array, "rows width"]] | None
) -> Values:
    """The values at the log-spots x, for a `put` with one entry a row.

    A row is computed again with the thorough scheme unless all of it `is_enough`. Without that
    function the scheme is not even compiled, and puts with two boundaries have infinite errors.
    """
    return _refined(_values, QUICK, put, x, is_enough)


def put_expansions(
    put: Put,
    x: Table,
    rate: str,
    is_enough: Callable[[Expansion], Bool[Array, "rows width"]] | None,
) -> Expansion:
    """`put_values` with derivatives. `rate` names the term that ρ is: "rate" or "dividend"."""
    return _refined(functools.partial(_expansion, rate=rate), FOR_GREEKS, put, x, is_enough)


def separate_values(
    put: Put, x: Strikes, wanted: Bool[Array, " strikes"], allowed: Strikes | None
) -> Values:
    """The values of the puts that are `wanted`, each with terms of its own. The rest are zeros.

    Those with more than the error `allowed` get the thorough scheme, unless that is `None`.
    """
    fixed = lax.stop_gradient((put, x))
    found, refined = _where_needed(_one_value, QUICK, fixed, wanted), None
    if allowed is not None:
        refined = wanted & ~(found.error <= allowed)
        found = _where_needed(_one_value, THOROUGH, fixed, refined, found)
    return found._replace(value=with_tangent(found.value, _tangent, ((put, x), wanted, refined)))


def _one_value(terms: tuple[Put, RealArray], scheme: Scheme) -> Values:
    return Values(*(each[0] for each in _values(terms[0], terms[1][None], scheme)))


def _where_needed(one: Any, scheme: Scheme, terms: Any, needed: Array, others: Any = None) -> Any:
    chunk = 1 if scheme.thorough else min(len(needed), _CHUNK)
    found = map_where(lambda row: one(row, scheme), terms, needed, chunk)
    if others is None:
        return found
    return jax.tree.map(lambda *pair: jnp.where(needed, *pair), found, others)


def _tangent(_: Strikes, args: tuple, tangents: Tangents) -> Strikes:
    """Each put's gradient is computed once, which keeps the loops out of JAX's transposes."""
    terms, wanted, refined = args
    gradient = jax.grad(lambda terms, scheme: _one_value(terms, scheme).value)
    slopes = _where_needed(gradient, QUICK, terms, wanted)
    if refined is not None:
        slopes = _where_needed(gradient, THOROUGH, terms, refined, slopes)
    return jnp.asarray(sum(jax.tree.leaves(slopes)[i] * move for i, move in tangents.items()))


def _refined(
    row: Callable[[Put, Strikes, Scheme], T], first: Scheme, put: Put, x: Table, is_enough: Any
) -> T:
    quick = jax.vmap(lambda put, x: row(put, x, first))(put, x)
    if is_enough is None:
        return quick
    rows, width = x.shape
    pieces = -(-width // _WIDEST)
    size = -(-width // pieces)

    def cut(table: Array) -> Array:
        return jnp.pad(table, ((0, 0), (0, pieces * size - width)), "edge").reshape(-1, size)

    needed = cut(~is_enough(lax.stop_gradient(quick))).any(axis=1)
    terms = jax.tree.map(lambda term: jnp.repeat(term, pieces), put), cut(x)
    thorough = map_where(lambda terms: row(terms[0], terms[1], THOROUGH), terms, needed)

    def merge(quick: Array, thorough: Array) -> Array:
        chosen = jnp.broadcast_to(needed.reshape(-1, *[1] * (quick.ndim - 1)), thorough.shape)
        chosen, thorough = (
            each.reshape(rows, -1, *quick.shape[2:])[:, :width] for each in (chosen, thorough)
        )
        return jnp.where(chosen, thorough, quick)

    return jax.tree.map(merge, quick, thorough)


def _regular(put: Put) -> Put:
    """The put with a volatility and a maturity that can be divided by."""
    least = least_vol(put.vol)
    return put._replace(
        vol=jnp.where(put.vol > least, put.vol, least),
        maturity=jnp.where(put.maturity > least**3, put.maturity, least**3),
    )


def _error(differences: Float[Array, "5 ..."]) -> RealArray:
    differences = lax.stop_gradient(differences)
    return abs(differences[0]) + quadrature_error(differences[1:])


def _finish(put: Put, x: Strikes, found: Estimate, scheme: Scheme) -> Values:
    regular = _regular(put)
    raised = regular.vol * jnp.sqrt(regular.maturity) - put.vol * safe_sqrt(put.maturity)
    vega = 0.4 * jnp.exp(jnp.maximum(-put.rate * put.maturity, 0.0))  # a bound, for a unit of time
    # With few nodes, refinement alone has been seen to understate an error threefold.
    error = (1 if scheme.thorough else 5) * (_error(found.differences) + found.margin)
    error += jnp.where(raised > 0, vega * raised, 0.0)
    known = jnp.isfinite(found.value + error)
    value = jnp.where(known, found.value, 0.0)
    floored = jnp.maximum(value, -jnp.expm1(jnp.minimum(x, 0.0)))
    return Values(with_value(value, floored), lax.stop_gradient(jnp.where(known, error, jnp.inf)))


def _values(put: Put, x: Strikes, scheme: Scheme) -> Values:
    return _finish(put, x, estimate(_regular(put), x, scheme), scheme)


def _expansion(put: Put, x: Strikes, scheme: Scheme, rate: str) -> Expansion:
    at = _regular(put)

    def moved(move: Array) -> tuple[Array, Any]:
        terms = at._replace(vol=at.vol + move[1], **{rate: getattr(at, rate) + move[2]})
        found = estimate(terms, x + move[0], scheme)
        return jnp.concatenate([found.value[None], found.differences]), found

    def along(one: Any, other: Any) -> tuple[Array, Array, Any]:
        def slope(move: Array) -> tuple[Array, Any]:
            return jax.jvp(moved, (move,), (one,), has_aux=True)[1:]

        return jax.jvp(slope, (jnp.zeros(3),), (other,), has_aux=True)

    axes = np.eye(3)
    first, second, found = jax.vmap(along, out_axes=(0, 0, None))(
        axes[[0, 1, 2, 0]], axes[[0, 1, 2, 1]]
    )
    # Where the put is held, the pricing equation gives the derivative in the maturity.
    value = jnp.concatenate([found.value[None], found.differences])
    later = at.vol**2 / 2 * second[0] + at.drift * first[0] - at.rate * value
    later = jnp.where(found.exercised[None], 0.0, later)
    every = jnp.stack([*first[:3], later, second[0], second[1], second[3]], axis=-1)
    # Gamma jumps at the boundary, and with no volatility it is infinite at a kink.
    kink = (put.vol < at.vol) & (abs(second[0, 0]) * at.vol > 1e-6)
    error = jnp.where((found.on_the_edge | kink)[:, None], jnp.inf, _error(every[1:]))
    return Expansion(_finish(put, x, found, scheme), Values(every[0], error))
