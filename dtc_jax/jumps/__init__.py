"""Jump laws: the Lévy measures of jumps in log-price.

Pricers know a law only by its exponent ξ(p, s). To add one, subclass `JumpLaw` in a new file here,
and export it below. Its sampler belongs in `simulation/jump_samplers`.

The parts, from top to bottom:

- one file for each law, such as `kou`;
- `interface`: the base class, which says what a law must provide.

It may import `numerics`, `core`, `jax_tools` and `array_types`.
"""

from dtc_jax.jumps.cgmy import CGMYJumps
from dtc_jax.jumps.interface import JumpLaw
from dtc_jax.jumps.kou import KouJumps
from dtc_jax.jumps.meixner import MeixnerJumps
from dtc_jax.jumps.nig import NIGJumps
from dtc_jax.jumps.normal import NormalJumps
from dtc_jax.jumps.tempered_stable import TemperedStableJumps
from dtc_jax.jumps.variance_gamma import VarianceGammaJumps

__all__ = [
    "CGMYJumps",
    "JumpLaw",
    "KouJumps",
    "MeixnerJumps",
    "NIGJumps",
    "NormalJumps",
    "TemperedStableJumps",
    "VarianceGammaJumps",
]
