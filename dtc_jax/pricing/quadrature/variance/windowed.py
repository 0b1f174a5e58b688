"""The trapezoid rule over p and s, cut off by a smooth window and refined until it converges.

A distribution with an atom, or a discontinuous payoff, has a transform that hardly decays. Cutting
it off with a smooth window is the same as convolving the price with a sinc times a Gaussian, which
changes a smooth function exponentially little. So the sum converges fast wherever the price itself
is smooth, and it does so on vertical lines, where every model's transform is bounded.

The nodes are evaluated in tiles: rectangles of a fixed number of nodes in p by nodes in s.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc
from jaxtyping import Array, Complex, Float, Int

from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.jax_tools.elementary import abs2
from dtc_jax.jax_tools.loops import ragged_sum
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.pricing.quadrature.probe import GREEK_TOL_FACTOR
from dtc_jax.pricing.quadrature.rows import Nodes, Row, RowMask, Table, TableMask, select_rows

# The middle and width of the window's edge along p and along s, as fractions of the cutoff. Along p
# the transform mostly decays by itself, so the window stays flat for longer.
_WINDOWS = (0.75, 0.05), (0.54, 0.09)
_SHORTER_CUTOFFS = 0.9, 0.8  # their sums are compared with the full one, to estimate truncation


class Lattice(NamedTuple):
    """Each row's steps and numbers of tiles, along p and along s."""

    step: Float[Array, "rows 2"]
    tiles: Int[Array, "rows 2"]


class Axis(NamedTuple):
    """A tile's nodes and weights along p or s."""

    point: Complex[Array, "n m"]
    weight: Float[Array, "n m"]
    alias_weight: Float[Array, "n m"]  # the sum with these weights estimates the aliasing error
    position: Float[Array, "n m"]  # the distance from the real axis, over the cutoff


class Tile(NamedTuple):
    """The price in column c is the real part of the weighted sum of basis[i, c]·terms[i, j].

    If the nodes in s depend on p, then s is about `s.point[j]`·`s_factor[i]`.
    """

    p: Axis
    s: Axis
    terms: Complex[Array, "n i j"]
    basis: Complex[Array, "n i width"]
    s_factor: Complex[Array, "n i"] | None = None


class Integrand(eqx.Module):
    """The function to sum. The first axis of every array field but `model` runs over the rows."""

    #: The nodes in a tile along p and along s, and the most nodes that one row may use.
    tile_size: ClassVar[tuple[int, int]] = (16, 32)
    max_nodes: ClassVar[int] = 2**23

    model: DTCModel
    maturity: Row

    @abstractmethod
    def tile(self, row: Int[Array, " n"], lattice: Lattice, i: Nodes, j: Nodes) -> Tile:
        """The tile of nodes i in p by j in s, for these rows. `lattice` holds only those rows."""

    def tile_counts(self, lattice: Lattice) -> Int[Array, "rows 2"]:
        """The numbers of tiles to sum. An integrand may derive one from the other."""
        return lattice.tiles


class Accuracy(NamedTuple):
    """The accuracy asked of a sum, and what is needed to estimate its rounding and its Greeks."""

    allowed: Table  # infinite where no price is wanted
    noise: Row  # the relative error of a term
    variance: Row  # a typical value of V


class WindowedSum(NamedTuple):
    """A refined lattice, and its sum. Where `ok`, the derivatives meet their tolerance too."""

    lattice: Lattice
    value: Table
    error: Table
    ok: TableMask


class _Errors(NamedTuple):
    """Error estimates for the price and its derivatives. The first two are given for each axis."""

    truncation: Float[Array, "2 rows derivatives width"]
    aliasing: Float[Array, "2 rows derivatives width"]
    rounding: Float[Array, "rows derivatives width"]


def plan_sum(integrand: Integrand, start: Lattice, accuracy: Accuracy, order: int) -> WindowedSum:
    """Refines the lattice until the sum and `order` derivatives of it meet the tolerance.

    Each pass lengthens an axis whose truncation error is too large, and halves the step of one
    whose aliasing error is. Rows are refined independently.
    """
    wanted = accuracy.allowed < jnp.inf
    # A transform that is solved numerically costs a hundred times as much.
    limit = jnp.where(integrand.model.accuracy > 0, integrand.max_nodes / 8, integrand.max_nodes)
    limit = jnp.where(integrand.maturity > 0, limit, 2**16)  # an expired price needs no sum

    def affordable(lattice: Lattice) -> RowMask:
        tiles = integrand.tile_counts(lattice).astype(lattice.step.dtype)
        return tiles.prod(axis=1) * float(np.prod(integrand.tile_size)) <= limit

    def refine(state: tuple[Lattice, RowMask, WindowedSum]) -> tuple[Lattice, RowMask, WindowedSum]:
        lattice, active, best = state
        values, (truncation, aliasing, rounding) = _sum_with_errors(
            integrand, lattice, active, accuracy, order
        )
        allowed = accuracy.allowed[:, None]
        for_greeks = jnp.maximum(GREEK_TOL_FACTOR / 3 * allowed, 1e-7 * abs(values[:, 1:]))
        budget = jnp.concatenate([allowed, for_greeks], axis=1)
        error = truncation.sum(axis=0) + aliasing.sum(axis=0) + rounding
        ok = (error <= budget).all(axis=1)
        best = select_rows(active, WindowedSum(lattice, values[:, 0], error[:, 0], ok), best)

        # Refining cannot help where rounding alone exceeds the budget.
        improvable = wanted & ~ok & (rounding < budget).all(axis=1)
        budget_each = jnp.maximum((budget - rounding) / 4, rounding / 4)[None]
        too_short, too_coarse = (
            jnp.where(improvable[None, :, None], x / budget_each, 0.0).max(axis=(2, 3)).T
            for x in (truncation, aliasing)
        )
        longer = jnp.where(too_short > 300, 2.0, jnp.where(too_short > 1, 1.5, 1.0))
        finer = jnp.where(too_coarse > 1, 2.0, 1.0)
        tiles = jnp.ceil(lattice.tiles.astype(longer.dtype) * longer * finer).astype(jnp.int32)
        active &= (longer * finer > 1).any(axis=1)
        lattice = Lattice(lattice.step / finer, jnp.where(active[:, None], tiles, 1))
        return lattice, active & affordable(lattice), best

    shape = wanted.shape
    nothing = WindowedSum(start, jnp.zeros(shape), jnp.full(shape, jnp.inf), wanted & False)
    state = start, wanted.any(axis=1) & affordable(start), nothing
    lattice, value, error, ok = jax.lax.while_loop(lambda x: x[1].any(), refine, state)[2]
    ok &= wanted
    error = jnp.where(wanted, jnp.where(jnp.isnan(error), jnp.inf, error), 0.0)
    lattice = lattice._replace(tiles=jnp.where(ok.any(axis=1)[:, None], lattice.tiles, 0))
    return WindowedSum(lattice, jnp.where(ok, value, 0.0), error, ok | ~wanted)


def evaluate_sum(integrand: Integrand, plan: WindowedSum) -> Table:
    """The planned value, made differentiable. The sum is taken again only for derivatives."""

    def sum_tile(row: Int[Array, " n"], tile: Tile) -> Table:
        p, s = (x.weight * _window(x, axis, 1.0) for axis, x in enumerate(tile[:2]))
        inner = (tile.terms * s[:, None].astype(complex)).sum(axis=2) * p.astype(complex)
        return (inner[..., None] * tile.basis).real.sum(axis=1)

    total = _sum_over_tiles(integrand, plan.lattice, plan.ok.any(axis=1), sum_tile)
    return with_value(total, plan.value)


def _sum_over_tiles(
    integrand: Integrand,
    lattice: Lattice,
    active: RowMask,
    sum_tile: Callable[[Int[Array, " n"], Tile], Any],
) -> Any:
    tiles = jnp.where(active[:, None], integrand.tile_counts(lattice), 0)

    def term(row: Int[Array, " n"], index: Int[Array, " n"]) -> Any:
        chosen = Lattice(lattice.step[row], jnp.maximum(tiles[row], 1))
        corner = jnp.divmod(index, chosen.tiles[:, 1])
        i, j = (
            (first[:, None] * n + jnp.arange(n)[None]).astype(chosen.step.dtype)
            for first, n in zip(corner, integrand.tile_size, strict=True)
        )
        return sum_tile(row, jax.lax.optimization_barrier(integrand.tile(row, chosen, i, j)))

    return ragged_sum(term, tiles.prod(axis=1), max(4, min(len(tiles) // 4, 256)))


def _window(nodes: Axis, axis: int, cutoff: float) -> Float[Array, "n m"]:
    middle, width = _WINDOWS[axis]
    return erfc((nodes.position / cutoff - middle) / width) / 2


def _sum_with_errors(
    integrand: Integrand, lattice: Lattice, active: RowMask, accuracy: Accuracy, order: int
) -> tuple[Float[Array, "rows derivatives width"], _Errors]:
    """The sums for the price and its derivatives, and estimates of their errors.

    The first sum is the price. The others multiply each term as its derivatives in spot, accrued
    variance and (twice) volatility do. Every other Greek converges faster than one of those.
    """

    def sum_tile(row: Int[Array, " n"], tile: Tile) -> tuple[Array, Array]:
        p, s = tile.p.point, tile.s.point
        vol = (accuracy.variance * integrand.maturity)[row, None].astype(complex)
        s_factor = p * 0 + 1 if tile.s_factor is None else tile.s_factor
        factors = [(p * 0 + 1, s * 0 + 1), (p**2, s * 0 + 1), (s_factor, s)]
        factors += [(p**4 * vol, s * 0 + 1), (s_factor**2, 4 * vol * s**2)]
        on_p, on_s = (jnp.stack(x[: 1 + 2 * order], axis=1) for x in zip(*factors, strict=True))
        (full_p, *checks_p), (full_s, *checks_s) = _weights(tile.p, 0), _weights(tile.s, 1)
        by_p = jnp.stack([full_p, *checks_p, *[full_p] * len(checks_s)], axis=1)
        by_s = jnp.stack([full_s, *[full_s] * len(checks_p), *checks_s], axis=1)
        by_p, by_s = (
            x[:, :, None].astype(complex) * y[:, None] for x, y in ((by_p, on_p), (by_s, on_s))
        )
        sums = _weighted_sums(tile.terms, by_p, by_s, tile.basis)
        return sums, _weighted_sums(*map(abs2, (tile.terms, by_p[:, :1], by_s[:, :1], tile.basis)))

    sums, squares = _sum_over_tiles(integrand, lattice, active, sum_tile)
    checks = jnp.moveaxis(sums[:, 1:], 1, 0).reshape(2, -1, *squares[:, 0].shape)
    # Exactly at a discontinuity of the price, every window gives its midpoint. Only the imaginary
    # part of the sum over half a line reveals that, so the checks on that line keep it.
    half_line = (np.arange(2) == (integrand.tile_size[0] == 1))[:, None, None, None, None]
    change = jnp.where(half_line, abs(checks), abs(checks.real))[:, :-1].max(axis=1)
    rounding = 3 * accuracy.noise[:, None, None] * jnp.sqrt(squares[:, 0])
    return sums[:, 0].real, _Errors(4 * change, abs(checks[:, -1].real), rounding)


def _weights(nodes: Axis, axis: int) -> list[Float[Array, "n m"]]:
    """The rule's weights, the change that each shorter cutoff makes, and the alias weights."""
    full = _window(nodes, axis, 1.0)
    changes = [nodes.weight * (_window(nodes, axis, cutoff) - full) for cutoff in _SHORTER_CUTOFFS]
    return [nodes.weight * full, *changes, nodes.alias_weight * full]


def _weighted_sums(terms: Array, by_p: Array, by_s: Array, basis: Array) -> Array:
    """A tile's sums for each set of weights v, each derivative d and each column w."""
    precision = jax.lax.Precision.HIGHEST
    inner = by_p * jnp.einsum("nij,nvdj->nvdi", terms, by_s, precision=precision)
    return jnp.einsum("nvdi,niw->nvdw", inner, basis, precision=precision)
