"""A surface of 2,000 Heston calls, beside QuantLib and fourier-option-pricer."""

import jax
import numpy as np
import QuantLib as ql

import dtc_jax as dtc
from benchmarks import peers
from benchmarks.timing import in_turns, measure, table
from dtc_jax.jax_tools.fourier_sum import BLOCK
from dtc_jax.pricing.methods.vanilla import VanillaInversion
from dtc_jax.pricing.problem import make_problem
from dtc_jax.pricing.quadrature.fallback import Fallback

HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.6, "rho": -0.7}
WISHART = dtc.Wishart(
    Sigma0=0.01 * np.eye(2),
    M=-0.33 * np.eye(2),
    Q=[[0.25, 0.15], [0.15, 0.25]],
    c=3,
    rho=-0.7,
    jump_mean=np.log(0.8) - 0.3**2 / 2,
    jump_std=0.3,
)
VARIANCE_GAMMA = dtc.VarianceGamma(sigma=0.12, nu=0.2, theta=-0.14)
DAYS = np.array(
    [7, 14, 21, 30, 45, 60, 91, 121, 152, 182, 273, 365, 456, 547, 730, 912, 1095, 1460, 1825, 3650]
)
MATURITY = DAYS[:, None] / 365
STRIKE = 100 * np.exp(np.sqrt(MATURITY) * np.linspace(-0.6, 0.4, 100))
CALLS, MARKET = dtc.Call(STRIKE, MATURITY), dtc.Market(100.0)

# Points a maturity that size the grid; multiply-adds in one of Heston's transforms and in one
# exp(ix), counted roughly from the source.
LADDER, TRANSFORM, TURN = 64, 300, 25


def quantlib_surface(engine):
    """A function that reprices options built beforehand, and one that reads their values."""
    options = [
        peers.quantlib_call(engine, strike, days)
        for days, row in zip(DAYS, STRIKE, strict=True)
        for strike in row
    ]

    def reprice():
        for option in options:
            option.recalculate()

    return reprice, lambda: np.reshape([option.NPV() for option in options], STRIKE.shape)


def main():
    model, theirs = dtc.Heston(**HESTON), peers.quantlib_model(**HESTON)
    truth = quantlib_surface(ql.AnalyticHestonEngine(theirs, 1e-14, 1_000_000))[1]()
    reprice, read = quantlib_surface(ql.ExponentialFittingHestonEngine(theirs))

    def foureng(method):
        slices = zip(STRIKE, MATURITY[:, 0], strict=True)
        return np.array([peers.foureng_calls(method, HESTON, *each) for each in slices])

    ours, base = in_turns(lambda: dtc.price(model, CALLS, MARKET), reprice)
    base = base._replace(result=read())
    runs = {
        "QuantLib, exponential fitting": base,
        "fourier-option-pricer, sinc": measure(lambda: foureng("sinc")),
        "fourier-option-pricer, cos": measure(lambda: foureng("cos")),
        "dtc-jax": ours,
        "dtc-jax, tol=1e-14": measure(lambda: dtc.price(model, CALLS, MARKET, tol=1e-14)),
    }
    print("Errors are against QuantLib's adaptive Gauss-Lobatto engine at a tolerance of 1e-14.\n")
    table(
        ["Pricer", "Time (ms)", "Speed against QuantLib", "Largest error", "First call (s)"],
        [
            [
                name,
                f"{1e3 * run.seconds:.2f}",
                f"{base.seconds / run.seconds:.1f}",
                f"{abs(run.result - truth).max():.0e}",
                f"{run.first:.1f}",
            ]
            for name, run in runs.items()
        ],
    )

    print()
    other_work(model)
    print()
    floor(model, ours.seconds)


def other_work(model):
    """Each row is timed in turns with its base, so that a drift in the machine's speed cancels."""
    order = np.random.default_rng(0).permutation(STRIKE.size)
    flat = dtc.Call(*(np.broadcast_to(x, STRIKE.shape).ravel()[order] for x in (STRIKE, MATURITY)))
    one, forward = dtc.Call(100.0, 1.0), dtc.ForwardStartCall(STRIKE / 100, 1.0, 1.0 + MATURITY)
    gradient = jax.jit(jax.grad(lambda model: (dtc.price(model, CALLS, MARKET) ** 2).mean()))

    def pricing(model, contract):
        return lambda: dtc.price(model, contract, MARKET)

    bases = {"Heston": pricing(model, CALLS), "Wishart": pricing(WISHART, CALLS)}
    work = {
        "Heston surface as flat, shuffled arrays": (pricing(model, flat), "Heston"),
        "One option": (pricing(model, one), "Heston"),
        "Forward starts, a year from now": (pricing(model, forward), "Heston"),
        "All Heston Greeks": (lambda: dtc.greeks(model, CALLS, MARKET), "Heston"),
        "Gradient of a loss, Heston": (lambda: gradient(model), "Heston"),
        "Variance gamma surface": (pricing(VARIANCE_GAMMA, CALLS), "Heston"),
        "Wishart surface": (bases["Wishart"], "Heston"),
        "Gradient of a loss, Wishart": (lambda: gradient(WISHART), "Wishart"),
    }
    rows = []
    for name, (job, base) in work.items():
        run, unit = in_turns(job, bases[base])
        ratio = f"{run.seconds / unit.seconds:.2f} {base}"
        rows.append([name, f"{1e3 * run.seconds:.2f}", ratio, f"{run.first:.1f}"])
    table(["Work", "Time (ms)", "In surfaces", "First call (s)"], rows)


def floor(model, seconds):
    """The surface's arithmetic, at the rate of a large matrix product on this device."""
    plan = jax.jit(lambda problem: VanillaInversion().plan(problem.masked()[0], 0, Fallback.NONE))
    blocks = int(plan(make_problem(model, CALLS, MARKET)).grid.blocks.sum())
    transforms, strikes = BLOCK * blocks + LADDER * len(DAYS), STRIKE.shape[1]
    multiply_adds = blocks * strikes * (4 * BLOCK + 2 * TURN)
    square = jax.numpy.ones((1024, 1024))
    rate = 1024**3 / measure(lambda: square @ square).seconds
    least = (multiply_adds + TRANSFORM * transforms) / rate
    print(
        f"The surface takes {transforms:,} transforms and {multiply_adds:,} more multiply-adds. At "
        f"{rate / 1e9:.0f} billion a second that is {1e3 * least:.2f} ms, and we take "
        f"{seconds / least:.0f} times as long."
    )
