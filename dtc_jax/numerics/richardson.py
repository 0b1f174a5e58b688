"""Richardson's extrapolation."""

import numpy as np
from jaxtyping import Float


def extrapolation_weights(x: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    """The weights that take a polynomial's values at x to its value at 0."""
    return np.array([np.prod(x[x != at] / (x[x != at] - at)) for at in x])
