"""Clocks: the random time changes on which a model's Brownian motion and its jumps run.

A clock is the integral of an activity rate, such as Heston's variance. Pricers know it only by its
Laplace transform. To add one, subclass `Clock` or `ClockPair` in a new file here, and export it
below. Its sampler belongs in `simulation/clock_samplers`.

The parts, from top to bottom:

- `combinations`: clocks made of other clocks;
- one file for each activity process, such as `cir`;
- `common`: code that several clocks share;
- `interface`: the base classes, which say what a clock must provide.

It may import `numerics`, `core`, `jax_tools` and `array_types`.
"""

from dtc_jax.clocks.affine import AffineClocks, CoJumps
from dtc_jax.clocks.cir import CIRClock
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.combinations.shared import SharedClock
from dtc_jax.clocks.combinations.sum import SumClock
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.clocks.diffusion import DiffusionClock
from dtc_jax.clocks.double_jump import DoubleJumpClocks
from dtc_jax.clocks.garch import GarchClock
from dtc_jax.clocks.interface import Clock, ClockPair, Exponents
from dtc_jax.clocks.rough import RoughClock
from dtc_jax.clocks.squared_gaussian import SquaredGaussianClock
from dtc_jax.clocks.squared_gaussian_pair import SquaredGaussianClocks
from dtc_jax.clocks.three_halves import ThreeHalvesClock
from dtc_jax.clocks.wishart import WishartClocks
from dtc_jax.clocks.wishart_trace import WishartTraceClock

__all__ = [
    "AffineClocks",
    "CIRClock",
    "Clock",
    "ClockPair",
    "CoJumps",
    "ConstantClock",
    "DiffusionClock",
    "DoubleJumpClocks",
    "Exponents",
    "GarchClock",
    "IndependentClocks",
    "RoughClock",
    "SharedClock",
    "SquaredGaussianClock",
    "SquaredGaussianClocks",
    "SumClock",
    "ThreeHalvesClock",
    "WishartClocks",
    "WishartTraceClock",
]
