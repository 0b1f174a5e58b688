"""Everything that depends on the internals of JAX or XLA, or works around their behaviour.

No other folder may use JAX's private or experimental modules. Each file here says why it exists.
Its tests, in `tests/jax_tools`, fail when it stops working, and also when plain JAX no longer needs
it, with a message that says what to delete.

From top to bottom, each part imports only those after it:

- `fourier_sum`: a primitive that sums a Fourier series;
- `compilation`, `distributed`: how programs are called and kept, and runs over several processes;
- `elementary`, `lapack`: complex functions that vectorize, and linear algebra that cannot deadlock;
- `materialize`, `stacking`: control over what XLA's CPU compiler fuses and vectorizes;
- `loops`, `derivatives`, `solver_derivatives`: differentiable loops of unknown length, and custom
  derivative rules;
- `constants`, `products`: NumPy constants for either precision, and products in full precision;
- `tracers`: the tests for traced values.

It may import `array_types`.
"""
