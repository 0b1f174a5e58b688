"""`price_batch` of 1,024 surfaces on all cores or a GPU, beside QuantLib's Heston on one core."""

import numpy as np
import QuantLib as ql

import dtc_jax as dtc
from benchmarks import peers
from benchmarks.surface import CALLS, HESTON, MARKET, WISHART, quantlib_surface
from benchmarks.timing import in_turns, table
from dtc_jax.calibration.problem.parameters import parameters_of

COUNT = 1024


def row(model, reprice):
    """Each parameter is drawn within 20% of the model's. Errors are against `tol=1e-13`."""
    parameters, rng = parameters_of(model), np.random.default_rng(0)
    values = parameters.flatten(model) * rng.uniform(0.8, 1.2, (COUNT, len(parameters.names)))
    scenarios = dict(zip(parameters.names, values.T, strict=True))
    ours, theirs = in_turns(lambda: dtc.price_batch(model, scenarios, CALLS, MARKET), reprice)
    error = max(
        abs(ours.result[i] - dtc.price(parameters.build(values[i]), CALLS, MARKET, tol=1e-13)).max()
        for i in range(0, COUNT, 16)
    )
    each = ours.seconds / COUNT
    times = f"{1e3 * each:.3f}", f"{1e3 * theirs.seconds:.1f}", f"{theirs.seconds / each:.0f}"
    return [type(model).__name__, *times, f"{error:.0e}", f"{ours.first:.1f}"]


def main():
    engine = ql.ExponentialFittingHestonEngine(peers.quantlib_model(**HESTON))
    reprice = quantlib_surface(engine)[0]
    header = ["Model", "A surface (ms)", "QuantLib (ms)", "Speed against QuantLib"]
    rows = [row(model, reprice) for model in (dtc.Heston(**HESTON), WISHART)]
    table([*header, "Largest error", "First call (s)"], rows)
