"""The implied volatilities of American options, and their derivatives."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from dtc_jax.array_types import RealArray, Values
from dtc_jax.contracts.early_exercise import American
from dtc_jax.core.fields import replace
from dtc_jax.core.masking import mask_invalid
from dtc_jax.core.validation import joint_shape
from dtc_jax.jax_tools.compilation.programs import Program
from dtc_jax.jax_tools.derivatives import nan_derivative, with_derivative_order
from dtc_jax.jax_tools.loops import map_where
from dtc_jax.jax_tools.tangent_rules import Tangents, with_tangent
from dtc_jax.jax_tools.tracers import is_transforming, known_to_hold
from dtc_jax.market.market import Market
from dtc_jax.models.black_scholes import BlackScholes
from dtc_jax.numerics.american import values
from dtc_jax.numerics.american.implied import Bounds, Flags, Options, find_vols, put_bounds
from dtc_jax.numerics.american.put import Put, as_put
from dtc_jax.pricing.methods.many_dates.exercise_boundary import is_flat
from dtc_jax.pricing.problem import make_problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.valuation import value_problem


def american_vol(price: Values, contract: American, market: Market) -> RealArray:
    """`implied_vol` for arguments that are checked. A plain call first tries a smaller program."""
    if is_flat(market) and not is_transforming():
        vol, settled = _american_vols(price, contract, market, thorough=False)
        if known_to_hold(settled):
            return vol
    return _american_vols(price, contract, market, thorough=True)[0]


@Program
def _american_vols(
    price: Values, contract: American, market: Market, *, thorough: bool
) -> tuple[RealArray, Bool[Array, ""]]:
    terms = contract.terms() | market.terms()
    shape, inputs = joint_shape({"price": price} | terms), price + sum(terms.values())
    if not math.prod(shape):
        return jnp.zeros(shape), jnp.asarray(True)
    contract, contract_valid = mask_invalid(contract)
    market, market_valid = mask_invalid(market)
    valid = contract_valid & market_valid & (contract.strike > 0) & jnp.isfinite(price)

    def flat(term: Values) -> Options:
        return jnp.broadcast_to(jnp.asarray(term, float), shape).ravel()

    price = flat(jnp.where(valid, price, -1.0))
    contract = replace(contract, **jax.tree.map(flat, _terms(contract)))
    market = replace(market, **jax.tree.map(flat, _terms(market)))
    fixed = jax.lax.stop_gradient((contract, market))
    found = find_vols(
        lambda vol, wanted, aim: _values(vol, *fixed, wanted, aim if thorough else None),
        price,
        _bounds(*fixed),
        contract.maturity,
    )
    moves = found.vol > 0
    vol = jnp.where(moves, found.vol, 0.2)
    vol = with_tangent(vol, _tangent, (price, contract, market, moves, found.allowed))
    vol = jnp.where(moves, vol, found.vol).reshape(shape)
    return vol + nan_derivative(inputs, jnp.isnan(vol)), found.settled.all()


def _tangent(vol: Options, args: tuple, tangents: Tangents) -> Options:
    """The change of volatility that keeps the model's price equal to the given one."""
    leaves, tree = jax.tree.flatten(args)

    def excess(vol: Options, moved: Tangents) -> Options:
        given = jax.tree.unflatten(tree, [moved.get(i, leaf) for i, leaf in enumerate(leaves)])
        price, contract, market, wanted, allowed = given
        # Only the thorough scheme resolves second derivatives near the boundary.
        curved = with_derivative_order(lambda _, order: jnp.asarray(order > 1), (vol, moved))
        return _values(vol, contract, market, wanted, jnp.where(curved, 0.0, allowed)).value - price

    at = {i: leaves[i] for i in tangents}
    linear = jax.linearize(excess, vol, at)[1]
    vega = linear(jnp.ones_like(vol), jax.tree.map(jnp.zeros_like, at))
    change = linear(jnp.zeros_like(vol), tangents)
    return -change / jnp.where(args[3], vega, 1.0)


def _terms(part: American | Market) -> dict[str, Values]:
    return {name.rpartition(".")[2]: term for name, term in part.terms().items()}


def _as_puts(vol: Values, contract: American, market: Market) -> tuple[Put, Options, Options]:
    terms = Put(*jnp.broadcast_arrays(vol, *market._growth_terms(), contract.maturity))
    return as_put(contract.side > 0, terms, market.spot, contract.strike)


def _values(
    vol: Options, contract: American, market: Market, wanted: Flags, allowed: Options | None
) -> values.Values:
    """The value of each option that is wanted, at a volatility of its own."""
    if is_flat(market):
        put, x, size = _as_puts(vol, contract, market)
        found = values.separate_values(put, x, wanted, None if allowed is None else allowed / size)
        return values.Values(size * found.value, jax.lax.stop_gradient(size) * found.error)

    def one(row: tuple[Array, dict, dict]) -> values.Values:
        problem = make_problem(
            BlackScholes(row[0]), replace(contract, **row[1]), replace(market, **row[2])
        )
        result = value_problem(problem, fallback=Fallback.SINGLE)
        return values.Values(result.price, result.error)

    return map_where(one, (vol, _terms(contract), _terms(market)), wanted)


def _bounds(contract: American, market: Market) -> Bounds:
    if is_flat(market):
        put, x, size = _as_puts(0.0, contract, market)
        return Bounds(*(size * bound for bound in put_bounds(put, x)))

    def legs(t: Options) -> tuple[Options, Options]:
        """Today's values of what exercise at time t pays, net, and of what it receives."""
        t = jnp.minimum(t, contract.maturity)
        stock, cash = (market.discount(t) * each for each in (market.forward(t), contract.strike))
        return contract.side * (stock - cash), stock if contract.side > 0 else cash

    # The best time with no volatility is among these, or else makes little difference.
    paid = jnp.outer(market._dividend_times(), jnp.array([1 - 1e-10, 1.0])).reshape(-1, 1)
    even = jnp.linspace(0.0, 1.0, 33)[:, None] * contract.maturity[None]
    net, received = jax.vmap(legs)(jnp.concatenate([paid + 0 * even[:1], even]))
    now = net[len(paid)]
    return Bounds(now, net[-1], jnp.maximum(net.max(axis=0), 0.0), received.max(axis=0))
