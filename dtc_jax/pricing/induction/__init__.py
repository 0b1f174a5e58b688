"""Backward induction over many dates, on a grid of log-prices by a clock's states.

It knows no contract: each is a rule that it applies on a date. From top to bottom:

- `backward`: the induction itself.
- `tails`: how wide the grid must be.
- `transition`: one period of a model, as a matrix for each frequency. `series`: a value function on
  the grid, and its Fourier series. `periods`: the lengths, growth and discounting between dates.

It may import `models`, `market`, `clocks`, `jumps`, `numerics`, `jax_tools` and `array_types`.
"""
