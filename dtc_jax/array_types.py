"""The types of the arrays that pass between layers. It imports nothing of this package."""

from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Array, Complex, Float
from numpy.typing import NDArray

# Arrays of any shape, for functions that work element by element and broadcast their arguments.
RealArray: TypeAlias = Float[Array, "..."]
ComplexArray: TypeAlias = Complex[Array, "..."]

# What users pass in. It may also be a float, a list or a NumPy array, hence the `Any`.
Scalar: TypeAlias = Float[Array, ""] | Any
Vector: TypeAlias = Float[Array, " n"] | Any
Matrix: TypeAlias = Float[Array, "n n"] | Any
Values: TypeAlias = Float[Array, "..."] | Any

# NumPy arrays, for data that JAX never traces, such as quotes and masks over them.
Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
