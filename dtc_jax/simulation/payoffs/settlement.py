"""What a contract pays on one simulated path."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.contracts.barrier import BarrierContract
from dtc_jax.contracts.early_exercise import EarlyExercise
from dtc_jax.contracts.interface import Contract, Fixings
from dtc_jax.simulation.payoffs.bridge import chance_of_staying
from dtc_jax.simulation.payoffs.regression import ExerciseRule, exercised
from dtc_jax.simulation.payoffs.timeline import Path, Timeline, is_continuous


def payment(
    contract: Contract, line: Timeline, simulated: Path, rule: ExerciseRule | None
) -> Float[Array, "..."]:
    """The payment as of maturity, for one path on all the simulated dates."""
    path = Path(*(x[line.place] for x in simulated))
    spot = line.forward * path.growth
    if isinstance(contract, EarlyExercise):
        assert rule is not None
        paid = exercised(contract, line, path, rule)
    elif isinstance(contract, BarrierContract) and is_continuous(contract):
        # On average, a barrier is hit in the middle of its period.
        earlier = jnp.concatenate([line.deferral[:1], line.deferral[:-1]])
        stays = chance_of_staying(contract, line, path)
        paid = contract.expected_payment(stays, (earlier + line.deferral) / 2, spot[-1])
    else:
        log_return = jnp.log(line.carry * path.growth)
        paid = contract.settle(Fixings(spot, path.variance, path.vix, log_return, line.deferral))
    # A comparison with NaN is false, so a failed path would pass for one out of the money.
    return jnp.where(jnp.isnan(path.growth + path.variance)[-1], jnp.nan, paid)
