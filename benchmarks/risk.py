"""The risk of a book of calls and puts, in units of the benchmark surface's time."""

import copy

import jax
import numpy as np

import dtc_jax as dtc
from benchmarks.surface import CALLS, HESTON, MARKET, MATURITY, STRIKE
from benchmarks.timing import in_turns, measure, table

EXPIRIES = np.geomspace(7 / 365, 5, 50)


def make_book(size, seed=0):
    """Positions on 50 expiries, with strikes as far out as the surface's."""
    random = np.random.default_rng(seed)
    maturity = random.choice(EXPIRIES, size)
    return dtc.read_book(
        {
            "contract": random.choice(["call", "put"], size),
            "strike": 100 * np.exp(np.sqrt(maturity) * random.uniform(-0.6, 0.4, size)),
            "maturity": maturity,
            "quantity": random.integers(-100, 100, size),
        }
    )


def make_fit(model):
    """A balanced fit to the benchmark surface's 2,000 volatilities, with noise."""
    vols = np.asarray(dtc.model_implied_vol(model, CALLS, MARKET))
    noisy = vols + np.random.default_rng(0).normal(0, 0.001, vols.shape)
    chain = dtc.Chain(maturity=MATURITY, strike=STRIKE, forward=100, discount=1, implied_vol=noisy)
    return dtc.calibrate(model, chain, weights="balanced")


def main():
    jax.config.update("jax_enable_x64", True)
    model = dtc.Heston(**HESTON)
    fit, book, large = make_fit(model), make_book(10_000), make_book(100_000)
    unused = copy.copy(fit)  # it has not yet computed its derivatives in the quotes
    work = {
        "10,000 positions, with a model": lambda: dtc.risk(model, book, MARKET).total,
        "10,000, with a fit's first report": lambda: dtc.risk(copy.copy(unused), book).total,
        "10,000, with its later ones": lambda: dtc.risk(fit, book).total,
        "100,000, with its later ones": lambda: dtc.risk(fit, large).total,
    }
    rows, surface = [], lambda: dtc.price(model, CALLS, MARKET)
    measure(surface)
    for name, job in work.items():
        run, unit = in_turns(job, surface)
        assert run.result.ok
        ratio = run.seconds / unit.seconds
        rows.append([name, f"{1e3 * run.seconds:.1f}", f"{ratio:.0f}", f"{run.first:.1f}"])
    table(["Work", "Time (ms)", "In surfaces", "First call (s)"], rows)
    small, big = in_turns(*list(work.values())[2:])
    print(f"\nTen times the book takes {big.seconds / small.seconds:.1f} times as long.")
