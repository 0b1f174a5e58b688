"""Fourier inversion in log-price, for many strikes of a call, a put or a digital.

The entry point is `tails`. It combines `grid`, the fast rule that all strikes of a row share, with
`contour`, the fallback for single options. `expansion` gives the grid's derivatives for the Greeks.
The inputs are a `law` and `strikes`.

It may import `models`, `jumps`, `jax_tools`, `array_types` and the files directly in `quadrature`.
"""
