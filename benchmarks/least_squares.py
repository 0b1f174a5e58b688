"""The package's Levenberg-Marquardt beside Optimistix's two, on the same residuals and starts.

Run with `python -m benchmarks least_squares`. Optimistix takes no bounds, so it searches in
coordinates that keep to them. It gets the best of two kinds: log and logistic, or the package's own
with clipping. It also gets the loosest tolerance at which it reaches the package's cost.
"""

import jax
import jax.numpy as jnp
import numpy as np

import dtc_jax as dtc
from benchmarks.calibration import STARTS, synthetic
from benchmarks.fits import FOLDER
from benchmarks.timing import measure, table
from dtc_jax.calibration.problem.build import build_problem
from dtc_jax.calibration.solvers.levenberg_marquardt import minimize

MAX_STEPS = 500
TOLERANCES = 10.0 ** -np.arange(1, 9)
SAME_COST = 1e-6  # two costs count as equal if their relative difference is below this

# The start of each case, and bounds of which one is active at the minimum.
CASES = {
    "Heston": ("Heston", {}),
    "Heston, rho ≥ -0.5": ("Heston", {"rho": (-0.5, None)}),
    "Heston, kappa ≤ 1.5": ("Heston", {"kappa": (None, 1.5)}),
    "Bates": ("Bates", {}),
    "Bates, jump_std ≤ 0.05": ("Bates", {"jump_std": (None, 0.05)}),
}


@jax.jit
def ours(least_squares, theta):
    state = minimize(least_squares, theta, MAX_STEPS, 1e-8, fallback=False)
    return state.best.cost, state.steps


def ranges(constraints):
    """Which parameters have a lower bound and which have both, and finite stand-ins for them."""
    has_low, width = jnp.isfinite(constraints.low), constraints.high - constraints.low
    has_both = jnp.isfinite(width)
    low, width = jnp.where(has_low, constraints.low, 0.0), jnp.where(has_both, width, 1.0)
    return has_low, has_both, low, width


def encode(constraints, theta, clipped):
    has_low, has_both, low, width = ranges(constraints)
    logistic = jax.scipy.special.logit((theta - low) / width)
    smooth = jnp.where(has_both, logistic, jnp.where(has_low, jnp.log(theta - low), theta))
    return jnp.where(clipped, constraints.parameters.coordinates.encode(theta), smooth)


def decode(constraints, x, clipped):
    has_low, has_both, low, width = ranges(constraints)
    logistic = low + width * jax.nn.sigmoid(x)
    smooth = jnp.where(has_both, logistic, jnp.where(has_low, low + jnp.exp(x), x))
    own = constraints.parameters.coordinates.decode(x)
    return jnp.where(clipped, jnp.clip(own, constraints.low, constraints.high), smooth)


def peer(solver):
    """A compiled search by this class of Optimistix, which returns its cost and evaluations."""
    import optimistix

    def residuals(x, args):
        least_squares, clipped = args
        theta = decode(least_squares.constraints, x, clipped)
        smile, feasible = least_squares.smile(theta, False, accurate_derivatives=False)
        values = least_squares.residuals(theta, smile.vol)
        # A large value makes the solver reject a step to a model that cannot be priced.
        values = jnp.where(feasible & smile.priced, values, 1e3)
        return values, values @ values

    @jax.jit
    def search(least_squares, theta, clipped, tol):
        solution = optimistix.least_squares(
            residuals,
            getattr(optimistix, solver)(rtol=tol, atol=tol),
            encode(least_squares.constraints, theta, clipped),
            args=(least_squares, clipped),
            has_aux=True,
            max_steps=MAX_STEPS,
            throw=False,
        )
        return solution.aux, solution.stats["num_steps"]

    return search


def best_settings(search, least_squares, theta, target):
    """The coordinates and tolerance that reach `target` soonest, or else that come nearest."""
    tried = []
    for clipped in (False, True):
        for tol in TOLERANCES:
            cost, steps = map(float, search(least_squares, theta, clipped, tol))
            excess = max(np.nan_to_num(cost, nan=np.inf) / target - 1, SAME_COST)
            tried.append((excess, steps, clipped, tol))
            if excess == SAME_COST or steps >= MAX_STEPS:
                break
    return min(tried)[2:]


def row(case, solver, first, timing, target):
    cost, steps = map(float, timing.result)
    compiling = "" if first is None else f"{first:.1f}"
    errors = f"{100 * cost**0.5:.4f}", f"{cost / target - 1:.0e}"
    return case, solver, *errors, int(steps), f"{1e3 * timing.seconds:.1f}", compiling


def compare(case, problem, peers, compiled):
    """The rows of one case. `compiled` is whether an earlier case has compiled the programs."""
    least_squares, constraints = problem.least_squares, problem.constraints
    # Logistic coordinates cannot start on a bound.
    margin = 0.1 * np.nan_to_num(constraints.high - constraints.low, posinf=0.0)
    theta = np.clip(problem.theta, constraints.low + margin, constraints.high - margin)

    timing = measure(lambda: ours(least_squares, theta))
    target = float(timing.result[0])
    yield row(case, "dtc-jax", None if compiled else timing.first, timing, target)
    for name, search in peers.items():
        first = measure(lambda s=search: s(least_squares, theta, False, TOLERANCES[0]), 0, 1).first
        clipped, tol = best_settings(search, least_squares, theta, target)
        timing = measure(lambda s=search, c=clipped, t=tol: s(least_squares, theta, c, t))
        label = f"{name}, {'clipped' if clipped else 'log/logistic'}, tol {tol:.0e}"
        yield row("", label, None if compiled else first, timing, target)


def main():
    path = FOLDER / "dax_2002-07-05.csv"
    chain = dtc.read_chain(path) if path.exists() else synthetic(8, 13)
    print(f"Fits to {len(chain)} {'DAX' if path.exists() else 'synthetic'} quotes.\n")
    peers = {name: peer(name) for name in ("LevenbergMarquardt", "IndirectLevenbergMarquardt")}
    rows, seen = [], set()
    for case, (model, bounds) in CASES.items():
        problem = build_problem(STARTS[model], chain, bounds=bounds)
        rows += compare(case, problem, peers, model in seen)
        seen.add(model)
    table(["Case", "Solver", "RMSE", "Excess cost", "Evaluations", "ms", "First call s"], rows)


if __name__ == "__main__":
    main()
