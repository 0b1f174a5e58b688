"""The surface under the Gaussian, GARCH and rough clocks, each timed in turns with a yardstick."""

import numpy as np
import QuantLib as ql

import dtc_jax as dtc
from benchmarks import peers
from benchmarks.surface import CALLS, HESTON, MARKET, STRIKE, quantlib_surface
from benchmarks.timing import in_turns, table

SCHOBEL_ZHU = 0.2, 2.0, 0.18, 0.3, -0.7
SANTA_CLARA_YAN = dtc.SantaClaraYan(*SCHOBEL_ZHU, 0.8, 1.0, 0.7, 0.5, -0.4, 0.2, -0.1, 0.1)
ROUGH = 0.04, 0.3, 0.04, 0.4, -0.7, 0.1
SCALE = np.maximum(STRIKE, 100.0)
GARCH = dtc.GarchDiffusion(0.04, 1.5, 0.05, 2.0, -0.7)


def pricing(model, tol=None):
    return lambda: dtc.price(model, CALLS, MARKET, tol=tol)


def quantlib_rough(*fields):
    """Its surface, at the engine's defaults: order 128, and 256 time steps."""
    model = ql.RoughHestonModel(peers.quantlib_model(*fields[:5]).process(), fields[5])
    reprice, read = quantlib_surface(ql.AnalyticRoughHestonEngine(model))

    def afresh():
        model.setParams(model.params())  # the engine keeps its transforms until the model changes
        reprice()

    return afresh, read


def main():
    engine = ql.ExponentialFittingHestonEngine(peers.quantlib_model(**HESTON))
    rough = dtc.RoughHeston(*ROUGH)
    reprice, read = quantlib_rough(*ROUGH)
    bases = {
        "our Heston": pricing(dtc.Heston(**HESTON)),
        "QuantLib's Heston": quantlib_surface(engine)[0],
        "QuantLib's rough Heston": reprice,
    }
    contests = [
        (dtc.SchobelZhu(*SCHOBEL_ZHU), None, "our Heston"),
        (SANTA_CLARA_YAN, None, "our Heston"),
        (GARCH, None, "QuantLib's Heston"),
        *((rough, tol, "QuantLib's rough Heston") for tol in (2e-5, 1e-6, None)),
    ]
    rows = []
    for model, tol, base in contests:
        ours, theirs = in_turns(pricing(model, tol), bases[base])
        finest = 1e-8 if model.parts().accuracy else 1e-13
        truth = pricing(model, finest)()
        error = f"{np.max(abs(ours.result - truth) / SCALE):.0e}"
        times = f"{1e3 * ours.seconds:.2f}", f"{ours.seconds / theirs.seconds:.3f} of {base}"
        rows.append([type(model).__name__, tol or "default", error, *times, f"{ours.first:.1f}"])
    print("Errors are against the tightest tol, as a share of the larger of spot and strike.")
    print(f"QuantLib's rough Heston errs by {np.max(abs(read() - truth) / SCALE):.0e}.\n")
    table(["Model", "tol", "Error", "Time (ms)", "In surfaces", "First call (s)"], rows)
