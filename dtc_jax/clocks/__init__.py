"""Activity processes, one a file, and the ways to pair them."""

from dtc_jax.clocks.affine import AffineClocks
from dtc_jax.clocks.cir import CIRClock
from dtc_jax.clocks.combinations.independent import IndependentClocks
from dtc_jax.clocks.combinations.shared import SharedClock
from dtc_jax.clocks.combinations.sum import SumClock
from dtc_jax.clocks.common.cojump_transform import CoJumps
from dtc_jax.clocks.constant import ConstantClock
from dtc_jax.clocks.double_jump import DoubleJumpClocks
from dtc_jax.clocks.interface import Clock, ClockPair, Exponents
from dtc_jax.clocks.rough import RoughClock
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
    "DoubleJumpClocks",
    "Exponents",
    "IndependentClocks",
    "RoughClock",
    "SharedClock",
    "SumClock",
    "ThreeHalvesClock",
    "WishartClocks",
    "WishartTraceClock",
]
