"""American, Bermudan, barrier and Asian options by backward induction, beside the peers."""

import functools
import itertools
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import QuantLib as ql
from foureng.models.base import ForwardSpec
from foureng.models.kou import KouParams
from foureng.pricers.arithmetic_asian import levy_arithmetic_asian_price
from foureng.pricers.cos_bermudan import cos_bermudan_price_strip
from foureng.pricers.hilbert_exotics import hilbert_barrier_price

import dtc_jax as dtc
from benchmarks.peers import TODAY
from benchmarks.surface import HESTON
from benchmarks.timing import in_turns, measure, table

RATE, PERIODS, LOW = 0.05, 52, 85.0
MARKET = dtc.Market(100.0, RATE)
KOU = 0.12, 2.0, 0.3, 23.0, 13.0
SURFACE_STRIKES, STRIKES = 100 * np.exp(np.linspace(-0.6, 0.4, 100)), np.linspace(86, 124, 20)
DATES = np.arange(1, PERIODS + 1) / PERIODS
THEIRS = "kou", ForwardSpec(S0=100.0, r=RATE, q=0.0, T=1.0), KouParams(*KOU)


def quantlib_puts():
    ql.Settings.instance().evaluationDate = TODAY
    rate, zero = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, x, ql.Actual365Fixed()))
        for x in (RATE, 0.0)
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(100.0))
    model = ql.HestonModel(ql.HestonProcess(rate, zero, spot, *HESTON.values()))
    engine, exercise = ql.FdHestonVanillaEngine(model), ql.AmericanExercise(TODAY, TODAY + 365)

    def price(strike):
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), exercise)
        option.setPricingEngine(engine)
        return option.NPV()

    return np.array([price(strike) for strike in SURFACE_STRIKES])


def their_bermudans(terms, width):
    return cos_bermudan_price_strip(*THEIRS, STRIKES, 1.0, DATES, N=terms, L=width)


def their_barriers(terms, step):
    options = {"barrier": LOW, "maturity": 1.0, "barrier_type": "down_out", "n_monitor": PERIODS}
    return np.array(
        [hilbert_barrier_price(*THEIRS, strike=k, N=terms, h=step, **options) for k in STRIKES]
    )


def their_asians(terms, width):
    options = {"monitoring_times": DATES, "n_cos": terms, "n_quad": 2 * terms, "L": width}
    return np.array([levy_arithmetic_asian_price(*THEIRS, strike=k, **options) for k in STRIKES])


# Each has our contract, the peer's pricer, its settings to try, and one that gives the reference.
LEVY = {
    "Bermudan puts": (
        dtc.BermudanPut(STRIKES, 1.0, periods=PERIODS),
        their_bermudans,
        ((64, 128, 256, 512), (6.0, 8.0, 12.0)),
        (2048, 14.0),
    ),
    "down-and-out calls": (
        dtc.BarrierCall(STRIKES, 1.0, low=LOW, periods=PERIODS),
        their_barriers,
        ((128, 256, 512, 1024, 2048, 4096), (2.0, 1.0, 0.5, 0.25)),
        (None, None),
    ),
    "Asian calls": (
        dtc.AsianCall(STRIKES, 1.0, periods=PERIODS),
        their_asians,
        ((32, 64, 128, 256), (6.0, 10.0)),
        (384, 14.0),
    ),
}


def cheapest(pricer, settings, truth):
    """The peer with the fewest terms that is within our default tolerance, tuned with hindsight."""
    for each in itertools.product(*settings):
        with np.errstate(all="ignore"):  # its smallest settings overflow
            error = abs(pricer(*each) - truth)
        if (error <= 1e-5 * np.maximum(STRIKES, 100)).all():
            return functools.partial(pricer, *each)
    raise RuntimeError("No setting of the peer meets the tolerance.")


def compare(name, model, contract, peer, truth):
    def price():
        return dtc.price(model, contract, MARKET)

    ours, theirs = in_turns(price, peer, rounds=2)
    greeks, unit = in_turns(lambda: dtc.greeks(model, contract, MARKET), price, rounds=2)
    return [
        name,
        f"{1e3 * ours.seconds:.1f}",
        f"{np.nanmax(abs(ours.result - truth)):.0e}",
        f"{ours.first:.1f}",
        f"{1e3 * theirs.seconds:,.0f}",
        f"{np.nanmax(abs(theirs.result - truth)):.0e}",
        f"{theirs.seconds / ours.seconds:.0f}",
        f"{greeks.seconds / unit.seconds:.1f}",
        f"{greeks.result.ok.sum()} of {greeks.result.ok.size}",
    ]


def daily_gradient():
    """Prints the peak memory of this process, in GB, after a gradient over 252 dates."""
    contract = dtc.BarrierCall(100.0, 1.0, low=LOW, periods=252)
    gradient = jax.jit(jax.grad(lambda model: dtc.price(model, contract, MARKET)))
    assert np.isfinite(gradient(dtc.Heston(**HESTON)).v0)
    # Linux's own count starts afresh in a child, whereas getrusage starts from the parent's size.
    status = Path("/proc/self/status").read_text()
    print(f"{int(status.split('VmHWM:')[1].split()[0]) / 2**20:.2f}")


def main():
    code = "from benchmarks.many_dates import daily_gradient; daily_gradient()"
    peak = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True)

    heston, puts = dtc.Heston(**HESTON), dtc.AmericanPut(SURFACE_STRIKES, 1.0)
    truth = dtc.value(heston, puts, MARKET, tol=2e-6).price  # NaN at the very boundary
    rows = [compare("100 American puts, Heston", heston, puts, quantlib_puts, truth)]
    for name, (contract, pricer, settings, finest) in LEVY.items():
        truth = pricer(*finest)
        peer = cheapest(pricer, settings, truth)
        rows.append(compare(f"20 {name}, Kou", dtc.Kou(*KOU), contract, peer, truth))
    ours = ["Time (ms)", "Error", "First call (s)"]
    rest = ["Peer (ms)", "Its error", "Speed against it", "Greeks, in prices", "Greeks ok"]
    table(["Work", *ours, *rest], rows)

    print()
    rows = []
    for periods in (63, 252, None):
        contracts = [dtc.BarrierCall(STRIKES, 1.0, low=LOW, periods=periods)]
        if periods:
            contracts += [
                x(STRIKES, 1.0, periods=periods) for x in (dtc.BermudanPut, dtc.AsianCall)
            ]
        runs = [
            measure(functools.partial(dtc.price, heston, x, MARKET), least=1) for x in contracts
        ]
        times = [f"{1e3 * run.seconds:,.0f}" for run in runs]
        rows.append([periods or "Continuous", *times, *[""] * (3 - len(times))])
    table(["Dates, under Heston", "20 barriers (ms)", "20 Bermudans", "20 Asians"], rows)
    print(f"\nA gradient over 252 dates peaks at {peak.stdout.strip()} GB, compiling included.")
