"""The trapezoid rule over p and s, cut off by a smooth window and refined until it settles.

A law with an atom, or a payoff with a jump, has a transform that hardly decays. Cutting it off with
a smooth window is the same as blurring the price with a kernel that is a sinc times a Gaussian, and
that changes a smooth function exponentially little. So the sum converges fast wherever the price
itself is smooth, and it does so on vertical lines, where every model's transform is bounded.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc
from jaxtyping import Array, Bool, Complex, Float, Int

from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.jax_tools.elementary import abs2
from dtc_jax.jax_tools.loops import ragged_sum
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.pricing.quadrature.probe import GREEK_SLACK
from dtc_jax.pricing.quadrature.rows import Row, Table

# The middle and width of each axis's window, as shares of the cutoff. Along p the transform mostly
# decays by itself, so the window stays flat for longer.
_WINDOWS = (0.75, 0.05), (0.54, 0.09)
_SHORTER = 0.9, 0.8  # the cutoffs whose sums are compared with the full one


class Lattice(NamedTuple):
    """Each row's steps and numbers of tiles, along p and along s."""

    step: Float[Array, "rows 2"]
    tiles: Int[Array, "rows 2"]


class Axis(NamedTuple):
    """A tile's nodes along p or s. `alias` holds weights whose sum estimates the step's error."""

    point: Complex[Array, "n m"]
    weight: Float[Array, "n m"]
    alias: Float[Array, "n m"]
    share: Float[Array, "n m"]  # of the cutoff


class Tile(NamedTuple):
    """The price in column c is the real part of the weighted sum of basis[i, c]·terms[i, j].

    Where the nodes in s move with p, s is about `s.point[j]`·`slope[i]`.
    """

    p: Axis
    s: Axis
    terms: Complex[Array, "n i j"]
    basis: Complex[Array, "n i width"]
    slope: Complex[Array, "n i"] | None = None


class Integrand(eqx.Module):
    """What is summed. Each array field but `model` has one leading entry a row."""

    #: Nodes in a tile, along p and s, and the most that a row may use in all.
    size: ClassVar[tuple[int, int]] = (16, 32)
    limit: ClassVar[int] = 2**23

    model: DTCModel
    maturity: Row

    @abstractmethod
    def tile(self, row: Int[Array, " n"], lattice: Lattice, i: Array, j: Array) -> Tile:
        """Nodes i by j of these rows, whose lattices are given."""

    def tiles(self, lattice: Lattice) -> Int[Array, "rows 2"]:
        """The tiles to sum, for an integrand that derives one count from the other."""
        return lattice.tiles


class Request(NamedTuple):
    """Tolerances (infinite where no price is wanted), and what sizes rounding and Greeks."""

    allowed: Table
    noise: Row  # the relative error of a term
    variance: Row  # a typical V


class Sum(NamedTuple):
    """The lattice, and what it gives. `ok` speaks for the derivatives too."""

    lattice: Lattice
    value: Table
    error: Table
    ok: Bool[Array, "rows width"]


def plan_sum(integrand: Integrand, start: Lattice, request: Request, order: int) -> Sum:
    """Lengthens or halves each axis of each row until `order` derivatives are good as well."""
    wanted = request.allowed < jnp.inf
    # A transform that is solved numerically costs a hundred times as much.
    limit = jnp.where(integrand.model.accuracy > 0, integrand.limit / 8, integrand.limit)
    limit = jnp.where(integrand.maturity > 0, limit, 2**16)  # an expired price needs no sum

    def affordable(lattice: Lattice) -> Bool[Array, " rows"]:
        tiles = integrand.tiles(lattice).astype(lattice.step.dtype)
        return tiles.prod(axis=1) * float(np.prod(integrand.size)) <= limit

    def refine(state: tuple[Lattice, Array, Sum]) -> tuple[Lattice, Array, Sum]:
        lattice, active, best = state
        values, cutoff, alias, noise = _measure(integrand, lattice, active, request, order)
        allowed = request.allowed[:, None]
        slack = jnp.maximum(GREEK_SLACK / 3 * allowed, 1e-7 * abs(values[:, 1:]))
        budget = jnp.concatenate([allowed, slack], axis=1)
        error = cutoff.sum(axis=0) + alias.sum(axis=0) + noise
        ok = (error <= budget).all(axis=1)
        fresh = Sum(lattice, values[:, 0], error[:, 0], ok)
        best = jax.tree.map(lambda new, old: jnp.where(active, new.T, old.T).T, fresh, best)

        # Refining cannot help a price that rounding alone has spoilt.
        hopeful = wanted & ~ok & (noise < budget).all(axis=1)
        share = jnp.maximum((budget - noise) / 4, noise / 4)[None]
        short, coarse = (
            jnp.where(hopeful[None, :, None], x / share, 0.0).max(axis=(2, 3)).T
            for x in (cutoff, alias)
        )
        growth = jnp.where(short > 300, 2.0, jnp.where(short > 1, 1.5, 1.0))
        halving = jnp.where(coarse > 1, 2.0, 1.0)
        tiles = jnp.ceil(lattice.tiles.astype(growth.dtype) * growth * halving).astype(jnp.int32)
        active &= (growth * halving > 1).any(axis=1)
        lattice = Lattice(lattice.step / halving, jnp.where(active[:, None], tiles, 1))
        return lattice, active & affordable(lattice), best

    nothing = Sum(start, jnp.zeros(wanted.shape), jnp.full(wanted.shape, jnp.inf), wanted & False)
    state = start, wanted.any(axis=1) & affordable(start), nothing
    lattice, value, error, ok = jax.lax.while_loop(lambda x: x[1].any(), refine, state)[2]
    ok &= wanted
    error = jnp.where(wanted, jnp.where(jnp.isnan(error), jnp.inf, error), 0.0)
    lattice = lattice._replace(tiles=jnp.where(ok.any(axis=1)[:, None], lattice.tiles, 0))
    return Sum(lattice, jnp.where(ok, value, 0.0), error, ok | ~wanted)


def evaluate_sum(integrand: Integrand, plan: Sum) -> Table:
    """The plan's value with the sum's derivatives, so that a plain call does not sum again."""

    def reduce(row: Array, tile: Tile) -> Table:
        p, s = (x.weight * _window(x, n, 1.0) for n, x in enumerate(tile[:2]))
        inner = (tile.terms * s[:, None].astype(complex)).sum(axis=2) * p.astype(complex)
        return (inner[..., None] * tile.basis).real.sum(axis=1)

    total = _over_tiles(integrand, plan.lattice, plan.ok.any(axis=1), reduce)
    return with_value(total, plan.value)


def twice(rows: Any) -> Any:
    """Each array's rows and then the same again, for a price that is made of two sums."""
    return jax.tree.map(lambda x: jnp.concatenate([x, x]), rows)


def _over_tiles(integrand: Integrand, lattice: Lattice, active: Array, reduce: Callable) -> Any:
    tiles = jnp.where(active[:, None], integrand.tiles(lattice), 0)

    def one(row: Int[Array, " n"], index: Int[Array, " n"]) -> Any:
        mine = Lattice(lattice.step[row], jnp.maximum(tiles[row], 1))
        i, j = (
            (first[:, None] * n + jnp.arange(n)[None]).astype(mine.step.dtype)
            for first, n in zip(jnp.divmod(index, mine.tiles[:, 1]), integrand.size, strict=True)
        )
        return reduce(row, jax.lax.optimization_barrier(integrand.tile(row, mine, i, j)))

    return ragged_sum(one, tiles.prod(axis=1), max(4, min(len(tiles) // 4, 256)))


def _window(axis: Axis, which: int, cutoff: float) -> Float[Array, "n m"]:
    middle, width = _WINDOWS[which]
    return erfc((axis.share / cutoff - middle) / width) / 2


def _measure(
    integrand: Integrand, lattice: Lattice, active: Array, request: Request, order: int
) -> tuple[Array, Array, Array, Array]:
    """The sums [rows, d, width]; each axis's errors from its cutoff and its step; and rounding.

    Entry d = 0 is the price. The others multiply each term as its derivatives in spot, accrued
    variance and (twice) volatility do. All other Greeks are tamer than one of those.
    """

    def reduce(row: Array, tile: Tile) -> tuple[Array, Array]:
        p, s = tile.p.point, tile.s.point
        vol = (request.variance * integrand.maturity)[row, None].astype(complex)
        slope = p * 0 + 1 if tile.slope is None else tile.slope
        factors = [(p * 0 + 1, s * 0 + 1), (p**2, s * 0 + 1), (slope, s)]
        factors += [(p**4 * vol, s * 0 + 1), (slope**2, 4 * vol * s**2)]
        on_p, on_s = (jnp.stack(x[: 1 + 2 * order], axis=1) for x in zip(*factors, strict=True))
        (full_p, *checks_p), (full_s, *checks_s) = _weights(tile.p, 0), _weights(tile.s, 1)
        by_p = jnp.stack([full_p, *checks_p, *[full_p] * len(checks_s)], axis=1)
        by_s = jnp.stack([full_s, *[full_s] * len(checks_p), *checks_s], axis=1)
        by_p, by_s = (
            x[:, :, None].astype(complex) * y[:, None] for x, y in ((by_p, on_p), (by_s, on_s))
        )
        sums = _contract(tile.terms, by_p, by_s, tile.basis)
        return sums, _contract(*map(abs2, (tile.terms, by_p[:, :1], by_s[:, :1], tile.basis)))

    sums, squares = _over_tiles(integrand, lattice, active, reduce)
    checks = jnp.moveaxis(sums[:, 1:], 1, 0).reshape(2, -1, *squares[:, 0].shape)
    # Exactly on a jump in the price, every window gives its midpoint. Only the imaginary part of
    # the sum over half a line shows that, so that line's checks keep it.
    half_line = (np.arange(2) == (integrand.size[0] == 1))[:, None, None, None, None]
    cutoff = jnp.where(half_line, abs(checks), abs(checks.real))[:, :-1].max(axis=1)
    noise = 3 * request.noise[:, None, None] * jnp.sqrt(squares[:, 0])
    return sums[:, 0].real, 4 * cutoff, abs(checks[:, -1].real), noise


def _weights(axis: Axis, which: int) -> list[Float[Array, "n m"]]:
    """The rule's weights; what each shorter cutoff would change; and the check on the step."""
    full = _window(axis, which, 1.0)
    changes = [axis.weight * (_window(axis, which, cutoff) - full) for cutoff in _SHORTER]
    return [axis.weight * full, *changes, axis.alias * full]


def _contract(terms: Array, by_p: Array, by_s: Array, basis: Array) -> Array:
    exact = jax.lax.Precision.HIGHEST
    inner = by_p * jnp.einsum("nij,nvdj->nvdi", terms, by_s, precision=exact)
    return jnp.einsum("nvdi,niw->nvdw", inner, basis, precision=exact)
