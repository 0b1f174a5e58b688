"""Terms, payoffs and payoff transforms."""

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
from dtc_jax.contracts.vanilla import Call, DigitalCall, DigitalPut, Put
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
    "Call",
    "Cliquet",
    "Contract",
    "DigitalCall",
    "DigitalPut",
    "DoubleDigital",
    "ForwardStartCall",
    "ForwardStartPut",
    "FourierPayoff",
    "Put",
    "TargetVolCall",
    "TargetVolPut",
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
