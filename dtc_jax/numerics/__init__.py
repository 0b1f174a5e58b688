"""Special functions, loops and checked fields. Nothing here knows of a model."""

from dtc_jax.numerics.domains import Interval
from dtc_jax.numerics.fields import parameter, term
from dtc_jax.numerics.percent import PercentWarning

__all__ = ["Interval", "PercentWarning", "parameter", "term"]
