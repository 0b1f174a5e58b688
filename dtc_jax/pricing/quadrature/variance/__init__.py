"""Quadrature in s, the transform variable of variance, either alone or together with p.

- `extrapolation`: the mean of variance, from the transform near s = 0.
- `mixture`: square roots of variance, from the transform at real s.
- `bromwich`: the choice of a vertical line in s.
- `axes`: nodes and weights on vertical lines in p and s.
- `windowed`: the adaptive trapezoid rule over those lines.
- `fixed_rules`: puts and square roots at a set resolution, from a transform that is dear.
- `stationary_phase`: complex powers of a variance that is nearly certain.

It may import `models`, `numerics`, `jax_tools`, `array_types` and the files directly in
`quadrature`.
"""
