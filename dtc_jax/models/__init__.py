"""Models: the named presets, and the machinery that composes them from clocks and a jump law.

A preset has no mathematics of its own. It declares its parameters, and says which clocks and which
jump law they make. To add one, copy a file such as `heston.py`, and export the class below.

The parts, from top to bottom:

- one file for each preset;
- `composition`: the classes `Model`, `DTCModel` and `Piecewise`, and the transforms they provide.

It may import `clocks`, `jumps`, `numerics`, `core`, `jax_tools` and `array_types`.
"""

from dtc_jax.models.bates import Bates
from dtc_jax.models.black_scholes import BlackScholes
from dtc_jax.models.bns import BNS
from dtc_jax.models.cgmy import CGMY
from dtc_jax.models.cgmy_cir import CGMYCIR
from dtc_jax.models.composition.model import DTCModel, Model
from dtc_jax.models.composition.piecewise import Piecewise
from dtc_jax.models.double_heston import DoubleHeston
from dtc_jax.models.double_jump import DoubleJump
from dtc_jax.models.fang import Fang
from dtc_jax.models.garch_diffusion import GarchDiffusion
from dtc_jax.models.heston import Heston
from dtc_jax.models.kou import Kou
from dtc_jax.models.meixner import Meixner
from dtc_jax.models.merton import Merton
from dtc_jax.models.nig import NIG
from dtc_jax.models.nig_cir import NIGCIR
from dtc_jax.models.rough_heston import RoughHeston
from dtc_jax.models.santa_clara_yan import SantaClaraYan
from dtc_jax.models.schobel_zhu import SchobelZhu
from dtc_jax.models.tempered_stable import TemperedStable
from dtc_jax.models.three_halves import ThreeHalves
from dtc_jax.models.variance_gamma import VarianceGamma
from dtc_jax.models.wishart import Wishart
from dtc_jax.models.wishart_volatility import WishartVolatility

__all__ = [
    "BNS",
    "CGMY",
    "CGMYCIR",
    "NIG",
    "NIGCIR",
    "Bates",
    "BlackScholes",
    "DTCModel",
    "DoubleHeston",
    "DoubleJump",
    "Fang",
    "GarchDiffusion",
    "Heston",
    "Kou",
    "Meixner",
    "Merton",
    "Model",
    "Piecewise",
    "RoughHeston",
    "SantaClaraYan",
    "SchobelZhu",
    "TemperedStable",
    "ThreeHalves",
    "VarianceGamma",
    "Wishart",
    "WishartVolatility",
]
