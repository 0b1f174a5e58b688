"""Riccati equations, whose solutions give the transforms of clocks, and their solvers.

The scalar equation (`riccati`, `riccati_path`) and the 2×2 one (`riccati_2x2`) have closed forms,
as do those for squares of Gaussian factors (`riccati_gaussian`, `riccati_gaussian_2x2`).
Larger matrices (`riccati_matrix`), the fractional equation (`fractional`, `exponential_sum`) and
general systems (`stiff`) are solved numerically. `accuracy` tests a numerical solution's error.

It may import `numerics.special`, `numerics.richardson`, `numerics.small_matrices`,
`numerics.two_by_two`, `jax_tools` and `array_types`.
"""
