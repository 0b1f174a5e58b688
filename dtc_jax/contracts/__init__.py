"""Contracts: their terms and their payoffs. They know nothing of models.

To add one, subclass `Contract` in the file of its family, or in a new file, and export it below.
A new family also needs a pricing method in `pricing/methods`.

The parts, from top to bottom:

- one file for each family, such as `vanilla` or `variance`;
- `common`: base classes that several families share;
- `interface`: the class `Contract`, which says what a contract must provide.

It may import `core`, `jax_tools` and `array_types`.
"""

from dtc_jax.contracts.asian import AsianCall, AsianPut
from dtc_jax.contracts.barrier import BarrierCall, BarrierPut, NoTouch, OneTouch
from dtc_jax.contracts.early_exercise import AmericanCall, AmericanPut, BermudanCall, BermudanPut
from dtc_jax.contracts.forward_start import Cliquet, ForwardStartCall, ForwardStartPut
from dtc_jax.contracts.fourier import FourierPayoff
from dtc_jax.contracts.interface import Contract
from dtc_jax.contracts.joint import (
    DoubleDigital,
    TargetVolCall,
    TargetVolPut,
    VolCappedCall,
    VolStruckCall,
)
from dtc_jax.contracts.vanilla import Call, DigitalCall, DigitalPut, Put, Vanilla
from dtc_jax.contracts.variance import (
    VarianceCall,
    VariancePut,
    VarianceSwap,
    VolatilityCall,
    VolatilityPut,
    VolatilitySwap,
)
from dtc_jax.contracts.vix import VixCall, VixFuture, VixPut

__all__ = [
    "AmericanCall",
    "AmericanPut",
    "AsianCall",
    "AsianPut",
    "BarrierCall",
    "BarrierPut",
    "BermudanCall",
    "BermudanPut",
    "Call",
    "Cliquet",
    "Contract",
    "DigitalCall",
    "DigitalPut",
    "DoubleDigital",
    "ForwardStartCall",
    "ForwardStartPut",
    "FourierPayoff",
    "NoTouch",
    "OneTouch",
    "Put",
    "TargetVolCall",
    "TargetVolPut",
    "Vanilla",
    "VarianceCall",
    "VariancePut",
    "VarianceSwap",
    "VixCall",
    "VixFuture",
    "VixPut",
    "VolCappedCall",
    "VolStruckCall",
    "VolatilityCall",
    "VolatilityPut",
    "VolatilitySwap",
]
