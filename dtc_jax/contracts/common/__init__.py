"""Base classes that several families of contracts share. None is a complete contract.

It may import `contracts.interface`, `core`, `jax_tools` and `array_types`.
"""
