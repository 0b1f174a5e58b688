"""Inversion, error control, Greeks and implied volatility."""

from dtc_jax.pricing.implied import implied_vol
from dtc_jax.pricing.methods import (
    corridor,  # noqa: F401
    double_inversion,  # noqa: F401
    forward,  # noqa: F401
    target_vol,  # noqa: F401
    vanilla,  # noqa: F401
    variance_options,  # noqa: F401
    vix,  # noqa: F401
    vol_struck,  # noqa: F401
)
from dtc_jax.pricing.methods.swaps import fair_strike
from dtc_jax.pricing.model_vols import model_implied_vol
from dtc_jax.pricing.sensitivities import Greeks, greeks
from dtc_jax.pricing.transform import characteristic_function
from dtc_jax.pricing.valuation import AccuracyWarning, Valuation, price, value

__all__ = [
    "AccuracyWarning",
    "Greeks",
    "Valuation",
    "characteristic_function",
    "fair_strike",
    "greeks",
    "implied_vol",
    "model_implied_vol",
    "price",
    "value",
]
