"""Code that several clocks share. No file here defines a clock.

It may import `clocks.interface`, `numerics`, `jax_tools` and `array_types`.
"""
