"""Summarizes a fit's residuals for each expiry."""

from typing import NamedTuple

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.chains.chain import Chain


class _Summary(NamedTuple):
    maturity: Floats
    quotes: np.ndarray
    rmse: Floats
    mean: Floats
    worst: Floats


class ExpiryErrors(_Summary):
    """For each maturity: the number of quotes, and their RMSE, mean and largest residual.

    `at_the_money` is the residual at the forward, interpolated between the two nearest strikes, or
    that of the nearest if all lie on one side. It is no part of the tuple, which programs unpack.
    """

    at_the_money: Floats

    @property
    def _rms_at_the_money(self) -> float:
        return float(np.sqrt(np.mean(self.at_the_money**2)))


def expiry_errors(chain: Chain, residuals: Floats) -> ExpiryErrors:
    """The summary for each maturity of the chain, shortest first."""
    times, expiry, counts = np.unique(chain.maturity, return_inverse=True, return_counts=True)
    worst = np.zeros(len(times))
    np.maximum.at(worst, expiry, abs(residuals))
    mean, square = (np.bincount(expiry, residuals**n) / counts for n in (1, 2))
    errors = ExpiryErrors(times, counts, np.sqrt(square), mean, worst)
    smiles = np.split(np.lexsort([chain.strike, expiry]), np.cumsum(counts)[:-1])
    errors.at_the_money = np.array(
        [np.interp(chain.forward[rows[0]], chain.strike[rows], residuals[rows]) for rows in smiles]
    )
    return errors
