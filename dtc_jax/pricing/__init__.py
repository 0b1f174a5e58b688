"""Prices, Greeks and implied volatilities, by Fourier inversion with error control.

From top to bottom, each part imports only those below it:

1. `densities`, `fair_strikes`, `model_vols`, `sensitivities` and `transform`: one public function
   each.
2. `implied` and then `american_vols`: `implied_vol`. Below them `valuation`: `price` and `value`,
   and the steps of every valuation.
3. `methods`: how each family of contracts is priced. `padding`: standard sizes for plain calls.
4. `induction`: backward steps over many dates.
5. `tolerance`: what `tol` and `rtol` mean.
6. `interface`: the class `Method`, which says what a pricing method must provide.
7. `problem`: the checked arguments of one call.
8. `layout`: their arrangement in rows. `quadrature`: the rules for the integrals.

It may import `models`, `contracts`, `market`, `clocks`, `jumps`, `numerics`, `core`, `jax_tools`
and `array_types`.
"""

from dtc_jax.pricing import methods  # noqa: F401 (importing it registers every method)
from dtc_jax.pricing.densities import density
from dtc_jax.pricing.fair_strikes import fair_strike
from dtc_jax.pricing.implied import implied_vol
from dtc_jax.pricing.model_vols import model_implied_vol
from dtc_jax.pricing.sensitivities import Greeks, greeks
from dtc_jax.pricing.transform import characteristic_function
from dtc_jax.pricing.valuation import AccuracyWarning, Valuation, price, value

__all__ = [
    "AccuracyWarning",
    "Greeks",
    "Valuation",
    "characteristic_function",
    "density",
    "fair_strike",
    "greeks",
    "implied_vol",
    "model_implied_vol",
    "price",
    "value",
]
