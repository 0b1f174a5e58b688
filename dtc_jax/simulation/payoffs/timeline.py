"""The dates on which a contract reads a simulated path, and the market on those dates."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from dtc_jax.contracts.barrier import BarrierContract
from dtc_jax.contracts.common.schedule import MAX_DATES
from dtc_jax.contracts.early_exercise import American
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.domains import array_namespace
from dtc_jax.core.validation import as_floats
from dtc_jax.market.market import Market

#: By default, this many equal periods stand for continuous exercise, and for a continuous barrier.
EXERCISE_PERIODS, BARRIER_PERIODS = 128, 256

ByDate = Float[Array, "dates ..."]


class Path(NamedTuple):
    """What was simulated, with the dates on the first axis. `growth` is spot over forward."""

    growth: ByDate
    variance: ByDate
    vix: ByDate
    variance_rate: ByDate
    jump_rate: ByDate


class Timeline(NamedTuple):
    """A contract's dates and the market on them. The other axes broadcast with its terms."""

    times: ByDate
    #: The place of each date among those that were simulated.
    place: Int[Array, "dates ..."]
    forward: ByDate
    #: The forward just before any dividend of that date.
    forward_before: ByDate
    #: The forward's growth since today, without the drops of cash dividends.
    carry: ByDate
    #: What 1 that is paid on that date has grown to at maturity.
    deferral: ByDate


def is_continuous(contract: Contract) -> bool:
    """Whether the contract depends on the price at all times."""
    if isinstance(contract, BarrierContract):
        return not contract.is_discrete
    return isinstance(contract, American)


def reading_dates(contract: Contract, market: Market, steps: int | None) -> ByDate:
    """The contract's dates. For all times, they are today, a grid, and the dividends' dates."""
    if not is_continuous(contract):
        return contract.dates()
    default = EXERCISE_PERIODS if isinstance(contract, American) else BARRIER_PERIODS
    periods = min(steps or default, MAX_DATES)
    maturity, dividends = as_floats(contract.maturity)[None], market._dividend_times()
    xp, column = array_namespace(maturity, dividends), (-1, *[1] * (maturity.ndim - 1))
    grid = (np.arange(periods + 1) / periods).reshape(column) * maturity
    return xp.sort(xp.concatenate([grid, xp.minimum(dividends.reshape(column), maturity)]), axis=0)


def make_timeline(
    contract: Contract, market: Market, times: Any, index: Any, ndim: int
) -> Timeline:
    """The market on `times`, with `ndim` axes after that of the dates."""
    times, index = (
        x.reshape(len(x), *[1] * (ndim + 1 - x.ndim), *x.shape[1:]) for x in (times, index)
    )

    def on_date(t: Float[Array, "..."]) -> tuple[Array, ...]:
        forward, discount = market.forward(t), market.discount(t)
        before = forward * market._retained(t, before=True) / market._retained(t)
        return forward, before, market._carry(0.0, t), discount / market.discount(contract.maturity)

    return Timeline(times, index, *jax.vmap(on_date)(jnp.asarray(times)))
