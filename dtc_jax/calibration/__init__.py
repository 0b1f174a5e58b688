"""Fitting a model to quotes."""

from dtc_jax.calibration.objective import Objective
from dtc_jax.calibration.pipeline import calibrate
from dtc_jax.calibration.problem.instruments import Instruments
from dtc_jax.calibration.result import Fit
from dtc_jax.calibration.solvers.search import Progress
from dtc_jax.calibration.storage import load, save

__all__ = ["Fit", "Instruments", "Objective", "Progress", "calibrate", "load", "save"]
