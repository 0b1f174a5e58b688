"""Today's market: the spot price, interest rates, dividend yields and cash dividends.

The parts, from top to bottom: `market`, then `curve` and `dividends`.

It may import `core`, `jax_tools` and `array_types`.
"""

from dtc_jax.market.curve import Curve
from dtc_jax.market.dividends import Dividends
from dtc_jax.market.market import Market

__all__ = ["Curve", "Dividends", "Market"]
