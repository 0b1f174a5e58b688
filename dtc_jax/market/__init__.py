"""Today's market: the spot price, interest rates and dividend yields.

The parts, from top to bottom: `market`, then `curve`.

It may import `core`, `jax_tools` and `array_types`.
"""

from dtc_jax.market.curve import Curve
from dtc_jax.market.market import Market

__all__ = ["Curve", "Market"]
