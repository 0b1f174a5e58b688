"""Fits a model to option quotes, and saves and loads the result.

A fit has five steps, which `pipeline.py` calls in order:

1. `solvers/options.py` checks the options of the search.
2. `problem/` turns the model, the chain and the other options into one `FitProblem`.
3. `starts/` chooses the starting point.
4. `solvers/` minimizes the cost from there.
5. `diagnosis.py` turns the solution into a `Fit`.

Its parts, from top to bottom, are `piecewise`; `pipeline`, `objective`, `storage`,
`instrument_tables` and `extrapolation`; `diagnosis`; `result`; `implicit` and `fit_warnings`;
`starts` and `expiry_errors`; `solvers`; and `problem`.

It may import `pricing`, `chains`, `models`, `contracts`, `market`, `clocks`, `numerics`, `core`,
`jax_tools` and `array_types`.
"""

from dtc_jax.calibration.fit_warnings import FitWarning
from dtc_jax.calibration.instrument_tables import read_instruments
from dtc_jax.calibration.objective import Objective
from dtc_jax.calibration.piecewise import calibrate_piecewise
from dtc_jax.calibration.pipeline import calibrate
from dtc_jax.calibration.problem.instruments import Instruments
from dtc_jax.calibration.result import Fit
from dtc_jax.calibration.solvers.options import Progress
from dtc_jax.calibration.storage import load, save

__all__ = [
    "Fit",
    "FitWarning",
    "Instruments",
    "Objective",
    "Progress",
    "calibrate",
    "calibrate_piecewise",
    "load",
    "read_instruments",
    "save",
]
