"""Picks a few representative quotes of a large chain, on which starts can be compared cheaply."""

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.calibration.problem.quotes import MIN_WIDTH, fits_smallest_table
from dtc_jax.chains.chain import Chain

_MAX_MATURITIES = 12


def subsample(chain: Chain, weights: Floats) -> tuple[Chain, Floats]:
    """Quotes that fit the smallest table, evenly spaced in the order of maturities and strikes.

    Each gets the total weight of the quotes that it represents. A chain that already fits the
    smallest table is returned as it is.
    """
    if fits_smallest_table(np.unique(chain.maturity, return_counts=True)[1]):
        return chain, weights
    times = np.unique(chain.maturity[weights > 0])
    picked, picked_weights = [], []
    for group in np.array_split(times, min(len(times), _MAX_MATURITIES)):
        middle = group[(len(group) - 1) // 2]
        rows = np.flatnonzero((chain.maturity == middle) & (weights > 0))
        rows = rows[chain.strike[rows].argsort()]
        scale = weights[np.isin(chain.maturity, group)].sum() / weights[rows].sum()
        for neighbours in np.array_split(rows, min(len(rows), MIN_WIDTH)):
            picked.append(neighbours[len(neighbours) // 2])
            picked_weights.append(scale * weights[neighbours].sum())
    return chain[picked], np.array(picked_weights)
