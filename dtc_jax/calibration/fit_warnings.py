"""The reasons not to trust a fit, each as a sentence with its remedy.

They are computed from what a saved fit holds, so a file of any release has them too.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.calibration.expiry_errors import ExpiryErrors
from dtc_jax.calibration.problem.constraints import ACTIVE_DISTANCE
from dtc_jax.calibration.problem.instruments import Instruments
from dtc_jax.calibration.problem.options import Options
from dtc_jax.calibration.problem.parameters import parameters_of
from dtc_jax.calibration.problem.vix_chain import is_on_volatility
from dtc_jax.calibration.problem.weights import balanced_weights, deviations
from dtc_jax.chains.chain import Chain
from dtc_jax.core.messages import duration
from dtc_jax.core.names import join_names
from dtc_jax.models.composition.model import Model

#: The root mean square error in volatility that a good fit stays within. One expiry may have twice
#: as much at the money.
LARGEST_MISS = 0.01

# Distances from the forward, in standard deviations.
_NEAR_THE_MONEY, _WINGS = 1.5, 2.0
# The wings outvote the other quotes from this share of the cost on.
_WINGS_SHARE = 0.4
# An error in another instrument's price is large from this fraction of the price on.
_LARGEST_PRICE_MISS = 0.15


class FitWarning(UserWarning):
    """Warns that a fit should not be trusted, and says what to do. `fit.warnings` has the texts.

    >>> chain = dtc.Chain(
    ...     maturity=[0.5, 1.0], strike=100, forward=100, discount=1, implied_vol=[0.1, 0.2]
    ... )
    >>> print(dtc.calibrate(dtc.BlackScholes, chain).warnings[0])
    The fit misses at the money by 5.0 volatility points (root mean square), ...
    """


def of_underlying(chain: Chain) -> Iterator[str]:
    """Options on a volatility index have been fitted as if the index could be bought and held."""
    if is_on_volatility(chain):
        what = (
            f"These are options on {chain.underlying}"
            if chain.underlying
            else "By their level and their rising smile, these look like options on the VIX"
        )
        yield (
            f"{what}, but they were fitted as options on a share, so the parameters say nothing "
            "about the stock index. Fit VIX options together with the index's own: "
            "calibrate(model, index_chain, also=vix_chain)."
        )


def of_misses(
    chain: Chain, residuals: Floats, by_expiry: ExpiryErrors, weights: Floats
) -> Iterator[str]:
    """The fit misses at the money, or misses the shape of the smiles around it."""
    distance, errors = abs(deviations(chain)), by_expiry.at_the_money
    average, worst = by_expiry._rms_at_the_money, abs(errors).argmax()
    misses = average > LARGEST_MISS or abs(errors[worst]) > 2 * LARGEST_MISS
    shares = weights / weights.sum()
    is_balanced = np.allclose(shares, (ideal := balanced_weights(chain)) / ideal.sum())
    costs = shares * residuals**2
    wings = costs[distance > _WINGS].sum() / max(costs.sum(), 1e-300)
    if misses:
        first = (
            "The model cannot follow this term structure, so"
            if is_balanced
            else "Fit with weights='balanced'. If it still misses,"
        )
        yield (
            f"The fit misses at the money by {100 * average:.1f} volatility points (root mean "
            f"square), and by {100 * errors[worst]:+.1f} at {duration(by_expiry.maturity[worst])}. "
            f"{first} let parameters change with time (calibrate_piecewise), or leave out the "
            "expiries that you do not need (min_maturity, max_maturity)."
        )
    if misses and wings > _WINGS_SHARE and not is_balanced:
        yield (
            f"The far wings outvote the other quotes: those beyond {_WINGS:g} standard deviations "
            f"make {wings:.0%} of the cost. Fit with weights='balanced', or leave them out with "
            "min_delta=0.05."
        )
    elif (shape := _shape_error(chain, residuals, distance <= _NEAR_THE_MONEY)) > LARGEST_MISS:
        first = "Try" if is_balanced else "Try weights='balanced', and then"
        yield (
            "The model does not make the shape of these smiles: apart from each one's level, it "
            f"misses by {100 * shape:.1f} volatility points near the money. {first} a model with "
            "jumps or with more factors, such as Bates, Fang or Wishart, or fewer expiries."
        )


def _shape_error(chain: Chain, residuals: Floats, near: np.ndarray) -> float:
    """The root mean square, over expiries, of the scatter of the near quotes' residuals.

    What lies inside a quote's spread does not count.
    """
    _, expiry, counts = np.unique(chain.maturity[near], return_inverse=True, return_counts=True)
    if not (counts > 1).any():
        return 0.0
    scatter = abs(residuals[near] - (np.bincount(expiry, residuals[near]) / counts)[expiry])
    if chain.bid_vol is not None and chain.ask_vol is not None:
        scatter = np.where(scatter > (chain.ask_vol - chain.bid_vol)[near] / 2, scatter, 0.0)
    return float(np.sqrt(np.mean((np.bincount(expiry, scatter**2) / counts)[counts > 1])))


def of_parameters(model: Model, options: Options, unidentified: Sequence[str]) -> Iterator[str]:
    """A free parameter is extreme, at an end of the model's own domain, or not identified."""
    parameters = parameters_of(model)
    theta, coordinates = parameters.flatten(model), parameters.coordinates
    extreme = np.full(len(theta), np.inf)
    for field, index in zip(parameters.fields, parameters.indices, strict=True):
        extreme[index] = np.inf if field.domain is None else field.domain.extreme
    x, low, high = map(coordinates.encode, (theta, coordinates.low, coordinates.high))
    free, at_end = options.low < options.high, np.minimum(x - low, high - x) < ACTIVE_DISTANCE
    # A prior determines what the quotes do not.
    loose = np.isin(parameters.names, unidentified) & (options.prior_root_weight == 0)

    def listed(chosen: Any, one: str, several: str) -> str:
        pairs = [f"{parameters.names[i]} = {theta[i]:.3g}" for i in np.flatnonzero(chosen)]
        return f"{join_names(pairs)} {one if len(pairs) == 1 else several}"

    if (large := free & (abs(theta) > extreme)).any():
        i = large.argmax()
        limits = (None, float(extreme[i])) if theta[i] > 0 else (-float(extreme[i]), None)
        yield (
            f"The fit is degenerate: {listed(large, 'is', 'are')} beyond what markets show, so "
            "hedges and the prices of other contracts are unreliable. Set a limit, such as "
            f"bounds={{{parameters.names[i]!r}: {limits}}}, or choose another model."
        )
    if (ended := free & at_end).any():
        yield (
            f"The fit is degenerate: {listed(ended, 'is', 'are')} at an end of the model's range, "
            "so the quotes ask for something that the model lacks, or need less than it has. Stay "
            "inside the range with `bounds`, hold the value with `fixed`, or choose another model."
        )
    if (loose := loose & ~large & ~ended).any():
        yield (
            f"{listed(loose, 'is', 'are')} not identified: very different values fit the quotes as "
            "well, and give other risks. Hold a value with `fixed`, give an earlier fit as "
            "`prior`, or choose a simpler model."
        )


def of_instruments(
    also: Sequence[Instruments], price_errors: Sequence[Floats], spot: float
) -> Iterator[str]:
    """The fit misses the prices of other instruments."""
    missed = []
    for quoted, errors in zip(also, price_errors, strict=True):
        errors, price, unit, weight = np.broadcast_arrays(
            errors, quoted.price, quoted.unit(spot), quoted.weight
        )
        if not weight.any():
            continue
        error, size = (np.average((x / unit) ** 2, weights=weight) ** 0.5 for x in (errors, price))
        if not error <= min(LARGEST_MISS, _LARGEST_PRICE_MISS * size or np.inf):
            name = type(quoted.contract).__name__
            missed.append(f"{name} by up to {abs(errors[weight > 0]).max():.2g}")
    if missed:
        yield (
            f"The fit misses the quoted prices of {join_names(missed)}. The model cannot match "
            "them together with the chain. Try one with more factors or with jumps in volatility, "
            "such as DoubleHeston or DoubleJump, or let parameters change with time "
            "(calibrate_piecewise)."
        )
