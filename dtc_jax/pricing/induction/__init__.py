"""Backward induction over many dates, on a grid of log-prices by a clock's states.

It knows no contract: each is a rule that it applies on a date. From top to bottom:

- `backward`: the induction itself.
- `tails`: how wide the grid must be.
- `transition`: one period of a model, as a matrix for each frequency. `series`: a value function on
  the grid, and its Fourier series. `periods`: the lengths, growth and discounting between dates.

Sampled variance and geometric averages need the states, but no grid of log-prices:

- `sampled_sums`: payoffs on a sum of squared returns, from its transform in `squared_returns`.
- `exponential_basis`: what stands for the states under an affine model of several factors.
- `linear_sums`: the mean of that sum, and the transform of a weighted sum of returns.
- `sampling`: the few kinds of period that make up a long schedule.

It may import `quadrature`, `models`, `market`, `clocks`, `jumps`, `numerics`, `jax_tools` and
`array_types`.
"""
