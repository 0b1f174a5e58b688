"""The types of the arrays that pass between layers. It imports nothing of this package."""

from typing import Any, TypeAlias

from jaxtyping import Array, Complex, Float

# Arrays of any shape, for functions that work element by element and broadcast their arguments.
RealArray: TypeAlias = Float[Array, "..."]
ComplexArray: TypeAlias = Complex[Array, "..."]

# What users pass in. It may also be a float, a list or a NumPy array, hence the `Any`.
Scalar: TypeAlias = Float[Array, ""] | Any
Vector: TypeAlias = Float[Array, " n"] | Any
Matrix: TypeAlias = Float[Array, "n n"] | Any
Values: TypeAlias = Float[Array, "..."] | Any
