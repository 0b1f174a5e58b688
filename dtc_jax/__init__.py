"""A differentiable Fourier option pricer, on decoupled time-changed Lévy processes."""

from dtc_jax import (
    batch,
    books,
    calibration,
    chains,
    clocks,
    contracts,
    jumps,
    market,
    models,
    numerics,
    plots,
    pricing,
    simulation,
)
from dtc_jax.batch import *  # noqa: F403
from dtc_jax.books import *  # noqa: F403
from dtc_jax.calibration import *  # noqa: F403
from dtc_jax.chains import *  # noqa: F403
from dtc_jax.clocks import *  # noqa: F403
from dtc_jax.contracts import *  # noqa: F403
from dtc_jax.jumps import *  # noqa: F403
from dtc_jax.market import *  # noqa: F403
from dtc_jax.models import *  # noqa: F403
from dtc_jax.numerics import *  # noqa: F403
from dtc_jax.plots import *  # noqa: F403
from dtc_jax.pricing import *  # noqa: F403
from dtc_jax.simulation import *  # noqa: F403

__all__: list[str] = []
__all__ += batch.__all__
__all__ += books.__all__
__all__ += calibration.__all__
__all__ += chains.__all__
__all__ += clocks.__all__
__all__ += contracts.__all__
__all__ += jumps.__all__
__all__ += market.__all__
__all__ += models.__all__
__all__ += numerics.__all__
__all__ += plots.__all__
__all__ += pricing.__all__
__all__ += simulation.__all__
