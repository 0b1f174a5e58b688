"""Special functions, loops and checked fields. Nothing here knows of a model."""

from dtc_jax.core.domains import Interval
from dtc_jax.core.fields import parameter, term
from dtc_jax.core.percent import PercentWarning

__all__ = ["Interval", "PercentWarning", "parameter", "term"]
