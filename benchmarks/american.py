"""The surface as 2,000 American puts under Black-Scholes, beside QuantLib's fixed-point engine."""

import numpy as np
import QuantLib as ql

import dtc_jax as dtc
from benchmarks.peers import TODAY
from benchmarks.surface import DAYS, MATURITY, STRIKE
from benchmarks.timing import in_turns, measure, table

VOL, RATE = 0.2, 0.05
MODEL, PUTS, MARKET = (
    dtc.BlackScholes(VOL),
    dtc.AmericanPut(STRIKE, MATURITY),
    dtc.Market(100.0, RATE),
)


def quantlib_surface(scheme, strikes=STRIKE):
    """A function that reprices options built beforehand, and one that reads their values."""
    ql.Settings.instance().evaluationDate = TODAY
    count = ql.Actual365Fixed()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100.0)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, RATE, count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), VOL, count)),
    )
    engine, options = ql.QdFpAmericanEngine(process, scheme), []
    for days, row in zip(DAYS, strikes, strict=True):
        exercise = ql.AmericanExercise(TODAY, TODAY + int(days))
        for strike in row:
            options.append(ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), exercise))
            options[-1].setPricingEngine(engine)

    def reprice():
        for option in options:
            option.recalculate()

    return reprice, lambda: np.reshape([option.NPV() for option in options], strikes.shape)


def price(tol=None):
    return dtc.price(MODEL, PUTS, MARKET, tol=tol)


def main():
    engine = ql.QdFpAmericanEngine
    # QuantLib's own high-precision scheme is off by 2e-5 near the boundary, so this one is finer.
    # It is slow, so it prices every fifth strike.
    truth = quantlib_surface(ql.QdFpTanhSinhIterationScheme(16, 32, 1e-13), STRIKE[:, ::5])[1]()
    (fast, read_fast), (accurate, read_accurate) = map(
        quantlib_surface, (engine.fastScheme(), engine.accurateScheme())
    )
    ours, base = in_turns(price, fast)
    runs = {
        "QuantLib, fast scheme": base._replace(result=read_fast()),
        "QuantLib, accurate scheme": measure(accurate)._replace(result=read_accurate()),
        "dtc-jax": ours,
        "dtc-jax, tol=1e-9": measure(lambda: price(1e-9)),
    }
    print("Errors are against QuantLib's tanh-sinh scheme at 1e-13, on a spot of 100.\n")
    table(
        ["Pricer", "Time (ms)", "Speed against QuantLib", "Largest error", "First call (s)"],
        [
            [
                name,
                f"{1e3 * run.seconds:.2f}",
                f"{base.seconds / run.seconds:.1f}",
                f"{abs(run.result[:, ::5] - truth).max():.0e}",
                f"{run.first:.1f}",
            ]
            for name, run in runs.items()
        ],
    )

    print()
    prices = runs["dtc-jax, tol=1e-9"].result
    work = {
        "All Greeks": lambda: dtc.greeks(MODEL, PUTS, MARKET),
        "Implied volatilities": lambda: dtc.implied_vol(prices, PUTS, MARKET),
    }
    rows = []
    for name, job in work.items():
        run, unit = in_turns(job, price)
        ratio = f"{run.seconds / unit.seconds:.1f}"
        rows.append([name, f"{1e3 * run.seconds:.2f}", ratio, f"{run.first:.1f}"])
    table(["Work", "Time (ms)", "In prices", "First call (s)"], rows)
    held = prices > STRIKE - 100 + 1e-4
    error = abs(np.asarray(work["Implied volatilities"]()) - VOL)[held].max()
    print(f"\nThe {held.sum():,} puts that are held give back their volatility to {error:.0e}.")
