"""Special functions that JAX lacks, or has only for real arguments.

They are Black's formula and its inverse (`black`), Kummer's function (`kummer`), (e^z − 1)/z and
log(1 + y)/y (`exprel`), tanh(√x/2)/√x (`tanh_ratio`), and Laplace transforms with a Gaussian factor
(`half_line`, `damping`, `damped_gamma`).

It may import `jax_tools` and `array_types`.
"""
