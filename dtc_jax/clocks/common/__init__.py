"""Code that several clocks share. No file here defines an activity process.

It may import `clocks.interface`, `numerics`, `core`, `jax_tools` and `array_types`.
"""
