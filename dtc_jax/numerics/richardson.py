"""The weights of Richardson extrapolation."""

import numpy as np
from jaxtyping import Float


def extrapolation_weights(x: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    """The weights that give a polynomial's value at 0 from its values at the distinct points x."""
    return np.array([np.prod(x[x != at] / (x[x != at] - at)) for at in x])
