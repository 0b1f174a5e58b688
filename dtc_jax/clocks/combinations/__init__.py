"""Clocks made of other clocks: an independent pair, one clock used twice, and a sum.

It may import `clocks.common`, `clocks.interface`, `numerics`, `core`, `jax_tools` and
`array_types`.
"""
