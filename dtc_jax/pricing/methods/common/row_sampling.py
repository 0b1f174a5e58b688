"""Reads the periods of each row of a problem, with the market's drift over each."""

import jax
import jax.numpy as jnp

from dtc_jax.contracts.common.schedule import Scheduled
from dtc_jax.market.curve import Curve
from dtc_jax.pricing.induction.sampling import Sampling
from dtc_jax.pricing.problem import Problem


def sampling_of(problem: Problem) -> Sampling:
    """The periods of each row."""
    contract, market = problem.contract, problem.market
    assert isinstance(contract, Scheduled)
    ends = jnp.asarray(contract.schedule())
    starts = jnp.concatenate([jnp.zeros_like(ends[:1]), ends[:-1]])
    drifts = jnp.log(jax.vmap(market._carry)(starts, ends))
    by_row = jax.vmap(problem.layout.to_rows, out_axes=1)
    stub = None if contract.periods is None else int(contract.times is not None)
    flat = not any(isinstance(x, Curve) for x in (market.rate, market.dividend))
    return Sampling(by_row(ends), by_row(drifts), stub, flat)
