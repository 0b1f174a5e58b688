"""Numerical methods that know nothing of models or contracts.

From top to bottom, each part imports only those after it:

- `ode`, `diffusion`: Riccati equations and their solvers, and a diffusion's generator on a grid;
- `american`, beside those: an American put at a constant volatility;
- `special`: special functions;
- `refinement`, `richardson`: solving at rising resolutions, and extrapolation;
- `lagrange`: local polynomial interpolation;
- `small_matrices`, `two_by_two`, `squaring`: algebra on many small matrices, and exponentials.

The public names below are defined in `core`, and can be imported from here.

It may import `core`, `jax_tools` and `array_types`.
"""

from dtc_jax.core.configuration import configure
from dtc_jax.core.domains import Interval
from dtc_jax.core.fields import parameter, term
from dtc_jax.core.percent import PercentWarning

__all__ = ["Interval", "PercentWarning", "configure", "parameter", "term"]
