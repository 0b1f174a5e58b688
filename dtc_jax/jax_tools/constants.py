"""NumPy constants that serve programs of both precisions.

JAX converts a NumPy array to the current precision once, and remembers the result by the array's
identity for as long as any program holds it. If the precision changes meanwhile, the next program
gets the old conversion, and either fails to compile or computes with rounded constants.
"""

import numpy as np


def fresh(constant: np.ndarray) -> np.ndarray:
    """A new view of an array that outlives a trace, for JAX to convert again.

    Any slice or result of NumPy arithmetic is new already.
    """
    return constant.view()
