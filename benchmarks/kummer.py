"""Kummer's function beside `jax.scipy.special.hyp1f1`, on the arguments of the 3/2 model."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
from jax.scipy.special import gammaln, hyp1f1

from benchmarks.timing import measure, table
from dtc_jax.numerics.special.kummer import log_kummer

V0, KAPPA, THETA, SIGMA, RHO = 0.06, 20.48, 0.218, 3.2, -0.99
MATURITY = np.geomspace(7 / 365, 10, 20)[:, None]


def arguments(p, s):
    """a, b and y such that E[exp(pX − sV)] = K(a, b, y), as in `ThreeHalvesClock`."""
    mu = 0.5 + (KAPPA - RHO * SIGMA * p) / SIGMA**2
    delta = np.sqrt(mu**2 + (p * (1 - p) + 2 * s) / SIGMA**2)
    y = SIGMA**2 * V0 * np.expm1(KAPPA * THETA * MATURITY) / (2 * KAPPA * THETA)
    return [x.ravel() for x in np.broadcast_arrays(delta - mu, 1 + delta + mu, y)]


@mpmath.workdps(40)
def exact(*point):
    a, b, y = map(mpmath.mpmathify, point)
    return complex(mpmath.gammaprod([b], [a + b]) * y**-a * mpmath.hyp1f1(a, a + b, -1 / y))


def ours(a, b, y):
    return jnp.exp(log_kummer(a, b, y))


def direct(a, b, y):
    return hyp1f1(a, a + b, -1 / y) * jnp.exp(gammaln(b) - gammaln(a + b) - a * jnp.log(y))


def transformed(a, b, y):
    """With Kummer's transformation, since JAX documents `hyp1f1` for positive arguments only."""
    return hyp1f1(b, a + b, 1 / y) * jnp.exp(gammaln(b) - gammaln(a + b) - a * jnp.log(y) - 1 / y)


METHODS = {"dtc-jax": ours, "hyp1f1 at −1/y": direct, "hyp1f1 at 1/y": transformed}


def rows(work, points):
    truth = np.array([exact(*point) for point in zip(*points, strict=True)])
    for name, method in METHODS.items():
        compiled = jax.jit(method)
        try:
            run = measure(lambda compiled=compiled: compiled(*points))
        except ValueError as error:
            yield work, name, str(error), "", "", ""
            continue
        errors = np.nan_to_num(abs(np.asarray(run.result) - truth), nan=np.inf, posinf=np.inf)
        accuracy = f"{errors.max():.0e}", f"{np.mean(errors > 1e-10):.0%}"
        yield work, name, *accuracy, f"{1e3 * run.seconds:.2f}", f"{run.first:.1f}"


def main():
    print(
        "The transform of the 3/2 model at 2,000 points, with maturities from a week to ten\n"
        "years. It is at most 1 in size, and errors are absolute, against mpmath.\n"
    )
    scaled = np.geomspace(0.01, 10, 100) / np.sqrt(V0 * MATURITY)
    table(
        ("Parameters", "Method", "Largest error", "Errors over 1e-10", "Time, ms", "First call, s"),
        [
            *rows("Complex (calls)", arguments(0.5 + 1j * scaled, 0.0)),
            *rows("Real (volatility swaps)", arguments(0.0, scaled**2 / 2)),
        ],
    )
