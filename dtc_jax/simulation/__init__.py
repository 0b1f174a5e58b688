"""Monte Carlo simulation: a way to price that is independent of Fourier inversion.

To simulate a new clock or jump law, add a file to `clock_samplers` or `jump_samplers`.

The parts, from top to bottom:

- `estimate` (`monte_carlo`) and `paths` (`simulate`): the public functions;
- `engine`, which steps paths from date to date, `payoffs`, which says what a path pays, and
  `clock_samplers` and `jump_samplers`, which hold the schemes. None of the four imports another;
- `common`: random numbers, and the pieces of schemes that several samplers share;
- `interface`: the samplers' base classes, and `registry`, where the engine looks a sampler up;
- `limits`: the numerical limits that all samplers observe.

It may import `models`, `contracts`, `market`, `clocks`, `jumps`, `numerics`, `core`, `jax_tools`
and `array_types`.
"""

from dtc_jax.simulation import clock_samplers  # noqa: F401 (importing it registers its samplers)
from dtc_jax.simulation.estimate import Estimate, monte_carlo
from dtc_jax.simulation.interface import ClockSampler, JumpSampler, Tick
from dtc_jax.simulation.jump_samplers import CompoundPoissonSampler, DensitySampler
from dtc_jax.simulation.paths import Paths, simulate
from dtc_jax.simulation.registry import register_sampler

__all__ = [
    "ClockSampler",
    "CompoundPoissonSampler",
    "DensitySampler",
    "Estimate",
    "JumpSampler",
    "Paths",
    "Tick",
    "monte_carlo",
    "register_sampler",
    "simulate",
]
