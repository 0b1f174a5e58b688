"""The stiff solver beside Diffrax, on the Riccati equations that `AffineClocks` solves."""

import time

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

import dtc_jax as dtc
from benchmarks.timing import measure, table

# Two independent factors, so that a closed form gives the exact answer.
EXACT = dtc.DoubleHeston(0.04, 1.5, 0.05, 0.6, -0.7, 0.02, 6.0, 0.02, 0.9, -0.8)
CLOCKS = dtc.AffineClocks(
    y0=[0.04, 0.02],
    drift=[1.5 * 0.05, 6.0 * 0.02],
    reversion=np.diag([1.5, 6.0]),
    sigma=[0.6, 0.9],
    rho=[-0.7, -0.8],
    variance=[1.0, 1.0],
    jump_rate=[0.0, 0.0],
)
MATURITIES = np.geomspace(7 / 365, 10, 8)[:, None]
# The frequencies that a price sums, and those at which the pricer first looks for its cutoff.
FREQUENCIES = {
    "Summed, u√T ≤ 100": np.linspace(0, 100, 24) / np.sqrt(MATURITIES),
    "Probed, u ≤ 150,000": 1.5 * 1.65 ** np.arange(24),
}
TOLERANCES, MAX_STEPS = 10.0 ** -np.arange(10, 14), 4096
SMALLEST_TARGET = 1e-13  # below this, rounding decides


def ours(clocks, u, maturity):
    return jnp.exp(dtc.DTCModel(clocks).log_transform(0.5 + 1j * u, 0.0, maturity))


def rate(_, parts, args):
    """The equation of `AffineClocks.riccati` for (b, a), in real and imaginary parts.

    Diffrax warns that it may be wrong with a complex state.
    """
    clocks, u = args
    p, b = 0.5 + 1j * u, (parts[0] + 1j * parts[1])[:-1]
    leverage = p * clocks.rho * clocks.sigma * jnp.sqrt(clocks.variance)
    slope = clocks.variance * p * (1 - p) / 2 + (leverage - clocks.sigma**2 / 2 * b) * b
    slope -= (b[:, None] * clocks.reversion).sum(axis=0)
    slope = jnp.append(slope, (clocks.drift * b).sum())
    return jnp.stack([slope.real, slope.imag])


def with_diffrax(solver):
    def one(clocks, u, maturity, tol):
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(rate),
            solver,
            t0=0.0,
            t1=maturity,
            dt0=None,
            y0=jnp.zeros((2, 3)),
            args=(clocks, u),
            stepsize_controller=diffrax.PIDController(rtol=tol, atol=tol),
            max_steps=MAX_STEPS,
            throw=False,
        )
        y = solution.ys[0, 0] + 1j * solution.ys[0, 1]
        value = jnp.exp(-y[-1] - (y[:-1] * clocks.y0).sum())
        return jnp.where(solution.result == diffrax.RESULTS.successful, value, jnp.nan)

    return jax.vmap(one, (None, 0, 0, None))


def compile_timed(function, *args):
    """The compiled function, and the seconds that tracing and compiling took."""
    start = time.perf_counter()
    return jax.jit(function).lower(CLOCKS, *args).compile(), time.perf_counter() - start


def rows(name, u, maturity, own, peers):
    truth = np.exp(EXACT.parts().log_transform(0.5 + 1j * u, 0.0, maturity))

    def error(values):
        return np.nanmax(abs(values - truth))

    def row(label, compiled, *tol):
        program, seconds = compiled
        run = measure(lambda: program(CLOCKS, u, maturity, *tol), least=1)
        accuracy = f"{error(run.result):.0e}", np.isnan(run.result).sum()
        timing = f"{1e3 * run.seconds:.1f}", f"{seconds:.1f}"
        return name, label, f"{tol[0]:.0e}" if tol else "", *accuracy, *timing

    yield row("dtc-jax", own)
    target = max(error(own[0](CLOCKS, u, maturity)), SMALLEST_TARGET)
    for label, peer in peers.items():
        enough = (tol for tol in TOLERANCES if error(peer[0](CLOCKS, u, maturity, tol)) <= target)
        yield row(label, peer, next(enough, TOLERANCES[-1]))


def main():
    print(
        "A two-factor transform at p = 1/2 + iu, for 24 frequencies u at each of 8 maturities\n"
        "from a week to ten years. Errors are the largest among the equations solved, against the\n"
        "closed form. Diffrax gets the loosest tolerance that matches the error of dtc-jax, or\n"
        f"{SMALLEST_TARGET:g} if that is larger, and at most {MAX_STEPS:,} steps.\n"
    )
    sets = {
        name: [x.ravel() for x in np.broadcast_arrays(u, MATURITIES)]
        for name, u in FREQUENCIES.items()
    }
    example = next(iter(sets.values()))
    own = compile_timed(ours, *example)
    peers = {
        f"Diffrax, {solver.__name__}": compile_timed(
            with_diffrax(solver()), *example, TOLERANCES[0]
        )
        for solver in (diffrax.Kvaerno5, diffrax.Tsit5, diffrax.Dopri8)
    }
    table(
        ("Frequencies", "Solver", "Tolerance", "Error", "Unsolved", "Time, ms", "Compiling, s"),
        [row for name, points in sets.items() for row in rows(name, *points, own, peers)],
    )
