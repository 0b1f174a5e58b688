"""The generator of a positive diffusion as a matrix, and its exponential.

From top to bottom: `generator` takes finite differences on the points of `grid`, which covers the
values that `reach` finds likely. `exponential` applies the exponential of any banded matrix,
with the solves of `banded`. Above them all, `states` has small grids with dense generators, and
`kronecker` solves with such a generator and a second, banded one.

It may import `numerics.small_matrices`, `jax_tools` and `array_types`.
"""
