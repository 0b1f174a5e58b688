"""Jump laws, one a file."""

from dtc_jax.jumps.cgmy import CGMYJumps
from dtc_jax.jumps.interface import JumpLaw
from dtc_jax.jumps.kou import KouJumps
from dtc_jax.jumps.nig import NIGJumps
from dtc_jax.jumps.normal import NormalJumps
from dtc_jax.jumps.tempered_stable import TemperedStableJumps
from dtc_jax.jumps.variance_gamma import VarianceGammaJumps

__all__ = [
    "CGMYJumps",
    "JumpLaw",
    "KouJumps",
    "NIGJumps",
    "NormalJumps",
    "TemperedStableJumps",
    "VarianceGammaJumps",
]
