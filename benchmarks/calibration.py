"""Calibration time beside QuantLib's on two real chains, and how it grows with the chain.

Run with `python -m benchmarks.calibration`. On the DAX both libraries start from the same
parameters. They minimize the same squared errors in implied volatility. QuantLib's helpers
are built beforehand.
"""

import dataclasses
import functools
import time
import tracemalloc

import jax
import numpy as np

import dtc_jax as dtc
from benchmarks.fits import FOLDER
from dtc_jax.calibration.problem.build import build_problem
from dtc_jax.calibration.solvers.levenberg_marquardt import initial_state, iterate

STARTS = {
    "Heston": dtc.Heston(v0=0.1, kappa=1, theta=0.1, sigma=0.5, rho=-0.5),
    "Bates": dtc.Bates(
        0.0433, 1, 0.0433, 1, 0, intensity=1.1098, jump_mean=-0.1285, jump_std=0.1702
    ),
}


def ours(start, chain, repeats):
    """The fit, the first call's seconds (mostly compiling), and the best of the later ones."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        fit = dtc.calibrate(start, chain)
        times.append(time.perf_counter() - began)
    return fit, times[0], min(times[1:])


def quantlib(start, chain):
    """The seconds that `calibrate` takes, and the sum of squares in volatility points."""
    import QuantLib as ql

    today, count = ql.Date(5, 7, 2002), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    days = np.maximum(np.rint(365 * chain.maturity), 1).astype(int).tolist()
    knots, first = np.unique(days, return_index=True)
    dates = [today + day for day in [0, *knots.tolist()]]
    rates, dividends = (
        ql.YieldTermStructureHandle(ql.DiscountCurve(dates, [1.0, *factors[first]], count))
        for factors in (chain.discount, chain.discount * chain.forward / chain.spot)
    )
    values = [float(value) for value in jax.tree.leaves(start)]
    market = rates, dividends, ql.QuoteHandle(ql.SimpleQuote(chain.spot))
    if isinstance(start, dtc.Bates):
        model = ql.BatesModel(ql.BatesProcess(*market, *values))
        engine = ql.BatesEngine(model, 64)
    else:
        model = ql.HestonModel(ql.HestonProcess(*market, *values))
        engine = ql.AnalyticHestonEngine(model, 64)
    helpers = []
    for day, strike, vol in zip(days, chain.strike, chain.implied_vol, strict=True):
        terms = ql.Period(day, ql.Days), ql.NullCalendar(), chain.spot, strike
        quote = ql.QuoteHandle(ql.SimpleQuote(vol))
        kind = ql.BlackCalibrationHelper.ImpliedVolError
        helpers.append(ql.HestonModelHelper(*terms, quote, rates, dividends, kind))
        helpers[-1].setPricingEngine(engine)
    began = time.perf_counter()
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    seconds = time.perf_counter() - began
    return seconds, sum((100 * helper.calibrationError()) ** 2 for helper in helpers)


def against_quantlib(repeats):
    path = FOLDER / "dax_2002-07-05.csv"
    if not path.exists():
        print(f"Skipped the DAX fits: {path} is absent.")
        return
    chain = dtc.read_chain(path)
    print("DAX fit  first call s  ours ms  steps  squares  QuantLib ms  squares  speed-up")
    for name, start in STARTS.items():
        fit, first, seconds = ours(start, chain, repeats)
        theirs, squares = min(quantlib(start, chain) for _ in range(min(repeats, 3)))
        print(
            f"{name:7}  {first:12.1f}  {1e3 * seconds:7.1f}  {fit.steps:5}  "
            f"{np.sum((100 * fit.residuals) ** 2):7.3f}  {1e3 * theirs:11.1f}  {squares:7.3f}  "
            f"{theirs / seconds:7.1f}x"
        )


def other_clocks():
    """The DAX from no start, under further models, beside its fit of Heston."""
    path = FOLDER / "dax_2002-07-05.csv"
    if not path.exists():
        return
    chain = dtc.read_chain(path)
    print("DAX, no start   first call s  ours s  steps   RMSE  in QuantLib's Heston fits")
    for kind in (dtc.SchobelZhu, dtc.SantaClaraYan, dtc.RoughHeston, dtc.GarchDiffusion):
        fit, first, seconds = ours(kind, chain, 2)
        theirs = min(quantlib(STARTS["Heston"], chain)[0] for _ in range(3))
        print(
            f"{kind.__name__:14}  {first:12.1f}  {seconds:6.2f}  {fit.steps:5}  "
            f"{100 * fit.rmse:.3f}  {seconds / theirs:7.2f}"
        )


def from_no_start():
    """A real chain whose best fits have ρ = −1. QuantLib needs a start, and gets a usual one."""
    path = FOLDER / "cboe_table_spx_2026-03-13.csv"
    if not path.exists():
        print(f"Skipped the SPX fits: {path} is absent.")
        return
    chain = dtc.read_chain(path)
    # Each quote as its strike over its forward, so that rounding to whole days moves no forward.
    relative = dtc.Chain(
        maturity=chain.maturity,
        strike=chain.strike / chain.forward,
        forward=1,
        discount=1,
        implied_vol=chain.implied_vol,
    )
    theirs, squares = quantlib(dtc.Bates(0.04, 2, 0.04, 0.6, -0.6, 0.3, -0.1, 0.1), relative)
    rmse = (squares / len(chain)) ** 0.5
    print(f"SPX fit: QuantLib's Bates takes {theirs:.1f} s, and ends at an RMSE of {rmse:.3f}.")
    print("         first call s  ours s  steps   RMSE  speed-up")
    for kind in (dtc.Heston, dtc.Bates, dtc.Fang, dtc.Wishart):
        fit, first, seconds = ours(kind, chain, 3 if kind in (dtc.Heston, dtc.Bates) else 1)
        print(
            f"{kind.__name__:7}  {first:12.1f}  {seconds:6.2f}  {fit.steps:5}  "
            f"{100 * fit.rmse:.3f}  {theirs / seconds:7.1f}x"
        )


def synthetic(maturities, strikes):
    """A skewed smile that flattens with maturity, from a month to two years."""
    maturity, depth = np.geomspace(1 / 12, 2, maturities)[:, None], np.linspace(-2, 1.2, strikes)
    chain = dtc.Chain(
        maturity=maturity,
        strike=100 * np.exp(0.2 * np.sqrt(maturity) * depth),
        forward=100,
        discount=1,
        implied_vol=0.2,
    )
    vols = 0.2 - 0.025 * depth / (1 + maturity / 2) + 0.003 * depth**2
    return dataclasses.replace(chain, implied_vol=vols.ravel())


def memory(start, chain):
    """Bytes at the peak on the host, plus those of the compiled search's buffers."""
    tracemalloc.start()
    dtc.calibrate(start, chain)
    host = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    least_squares = build_problem(start, chain).least_squares
    state = initial_state(least_squares, least_squares.parameters.flatten(start))
    search = functools.partial(iterate, fallback=False)
    use = jax.jit(search).lower(least_squares, state, 1, 1e-8).compile().memory_analysis()
    return host + use.argument_size_in_bytes + use.output_size_in_bytes + use.temp_size_in_bytes


def growth(repeats):
    print("Heston fit: quotes  steps       ms      MB")
    start, results = STARTS["Heston"], []
    for chain in (synthetic(16, 60), synthetic(40, 240)):
        fit, _, seconds = ours(start, chain, repeats)
        results.append(np.array([seconds * 1e3, memory(start, chain) / 1e6]))
        print(f"{len(chain):18,}  {fit.steps:5}  {results[-1][0]:7.1f}  {results[-1][1]:6.1f}")
    slower, larger = results[1] / results[0]
    print(
        f"Ten times the quotes took {slower:.1f} times the time and {larger:.1f} times the memory."
    )


def main(repeats=7):
    jax.config.update("jax_enable_x64", True)
    against_quantlib(repeats)
    other_clocks()
    from_no_start()
    growth(repeats)


if __name__ == "__main__":
    main()
