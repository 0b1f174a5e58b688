"""How steady the parameters are over a synthetic month, with and without yesterday's fit.

Only the true model's v0 moves. Each day's quotes have noise of their own, and noise that a whole
expiry shares, as a misfit or a wrong forward gives.
"""

import warnings

import jax
import numpy as np

import dtc_jax as dtc
from benchmarks.timing import table

TRUTH = {"kappa": 2.0, "theta": 0.04, "sigma": 0.5, "rho": -0.7}
TRUTH |= {"intensity": 0.4, "jump_mean": -0.15, "jump_std": 0.1}
MATURITY = np.array([[14], [30], [61], [91], [182], [365]]) / 365
STRIKE = 100 * np.exp(np.sqrt(MATURITY) * np.linspace(-0.35, 0.2, 15))
DAYS, MONTHS = 21, 5
QUOTE_NOISE, EXPIRY_NOISE = 0.003, 0.002


def month(seed):
    """Each day's chain, and its volatilities without the noise."""
    random, calls = np.random.default_rng(seed), dtc.Call(STRIKE, MATURITY)
    for v0 in 0.03 * np.exp(np.cumsum(random.normal(0, 0.1, DAYS))):
        vols = np.asarray(dtc.model_implied_vol(dtc.Bates(v0, **TRUTH), calls, dtc.Market(100.0)))
        noise = random.normal(0, QUOTE_NOISE, vols.shape)
        noisy = vols + noise + random.normal(0, EXPIRY_NOISE, MATURITY.shape)
        terms = {"maturity": MATURITY, "strike": STRIKE, "forward": 100, "discount": 1}
        yield dtc.Chain(**terms, implied_vol=noisy), vols.ravel()


def routine(days, prior_weight):
    """Each day's fit. Without a `prior_weight` each starts afresh, and with 0 there is no prior."""
    fits = []
    for chain, _ in days:
        if not fits or prior_weight is None:
            fits.append(dtc.calibrate(dtc.Bates, chain, weights="balanced"))
        else:
            last = fits[-1].model
            options = {"prior": last, "prior_weight": prior_weight} if prior_weight else {}
            fits.append(dtc.calibrate(last, chain, weights="balanced", **options))
    return fits


def main():
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", dtc.FitWarning)
    months, rows = [list(month(seed)) for seed in range(MONTHS)], []
    routines = {"Afresh": None, "From yesterday": 0, "And as prior": 1e-5, "At weight 1e-4": 1e-4}
    for name, weight in routines.items():
        fits = [routine(days, weight) for days in months]
        values = np.array([[[fit.parameters[x] for x in TRUTH] for fit in each] for each in fits])
        moves = np.median(abs(np.diff(values, axis=1)), axis=(0, 1)) / abs(
            np.array([*TRUTH.values()])
        )
        errors = [
            fit.implied_vol - vols
            for each, days in zip(fits, months, strict=True)
            for fit, (_, vols) in zip(each, days, strict=True)
        ]
        error = 100 * np.sqrt(np.mean(np.square(errors)))
        rows.append([name, *(f"{move:.1%}" for move in moves), f"{error:.2f}"])
    print("The median change from one day to the next, as a share of the true value.\n")
    table(["Routine", *TRUTH, "Error against the true surface (points)"], rows)
