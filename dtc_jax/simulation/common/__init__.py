"""Random numbers, and the pieces of schemes that several samplers share. No sampler is here.

It may import `simulation.interface`, `simulation.limits`, `jax_tools` and `array_types`.
"""
