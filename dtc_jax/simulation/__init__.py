"""Monte Carlo: an engine, and a sampler for each clock and jump law."""

# Importing a sampler's file registers it.
from dtc_jax.simulation.clock_samplers import (
    affine,  # noqa: F401
    cir,  # noqa: F401
    combinations,  # noqa: F401
    constant,  # noqa: F401
    three_halves,  # noqa: F401
    wishart,  # noqa: F401
)
from dtc_jax.simulation.estimate import Estimate, monte_carlo
from dtc_jax.simulation.interface import ClockSampler, JumpSampler, Tick, register_sampler
from dtc_jax.simulation.jump_samplers import levy  # noqa: F401
from dtc_jax.simulation.jump_samplers.compound_poisson import CompoundPoissonSampler
from dtc_jax.simulation.jump_samplers.density import DensitySampler
from dtc_jax.simulation.paths import Paths, simulate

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
