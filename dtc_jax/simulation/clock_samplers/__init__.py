"""The time-stepping schemes for clocks, one family of clocks to a file.

To add one, subclass `ClockSampler` in a new file, decorate it with `register_sampler`, and import
the file below, which registers it.

It may import `simulation.common`, `simulation.interface`, `simulation.registry`,
`simulation.limits`, `clocks`, `jumps`, `numerics`, `jax_tools` and `array_types`.
"""

from dtc_jax.simulation.clock_samplers import (
    affine,
    cir,
    combinations,
    constant,
    diffusion,
    rough,
    squared_gaussian,
    three_halves,
    wishart,
)

__all__ = [
    "affine",
    "cir",
    "combinations",
    "constant",
    "diffusion",
    "rough",
    "squared_gaussian",
    "three_halves",
    "wishart",
]
