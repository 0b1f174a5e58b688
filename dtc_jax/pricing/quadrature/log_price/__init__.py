"""Fourier inversion in log-price, for many strikes of a call, a put or a digital.

From top to bottom, each part imports only those after it:

- `tails`: the entry point, which chooses among the three rules below;
- `expansion`: the grid's derivatives, for the Greeks;
- `grid`, `shared`, `saddle`: a uniform grid for each row, hyperbolas for each row, and a hyperbola
  for each option;
- `bounds`, `trial_paths`: the samples of the transform that those rules are planned from;
- `contour_sums`, `hyperbola`: the sums on any hyperbolas, and their nodes;
- `law`, `strikes`: the inputs.

It may import `models`, `clocks`, `jumps`, `jax_tools`, `array_types` and the files directly in
`quadrature`.
"""
