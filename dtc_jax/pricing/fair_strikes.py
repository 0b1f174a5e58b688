"""Finds the strike at which a variance or volatility swap is worth nothing."""

import numpy as np

from dtc_jax.array_types import RealArray, Values
from dtc_jax.contracts.variance import Swap
from dtc_jax.core.fields import replace
from dtc_jax.core.validation import require_type
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.valuation import price


def fair_strike(
    model: Model, contract: Swap, *, market: Market | None = None, tol: Values | None = None
) -> RealArray:
    """The strike at which a variance or volatility swap is worth nothing.

    That is E[RV] or E[√RV], where RV is the realized variance. The contract's own strike is
    ignored. The returns of a sampled swap include the drift of the `market`, or none without one.

    >>> model = dtc.Heston(v0=0.04, kappa=1.5, theta=0.04, sigma=0.6, rho=-0.7)
    >>> print(f"{dtc.fair_strike(model, dtc.VarianceSwap(strike=0, maturity=1)):.6f}")
    0.040000
    >>> monthly = dtc.VarianceSwap(strike=0, maturity=1, periods=12)
    >>> market = dtc.Market(spot=100, rate=0.14)
    >>> print(f"{dtc.fair_strike(dtc.BlackScholes(sigma=0.2), monthly, market=market):.6f}")
    0.041200
    """
    require_type("contract", contract, Swap, "dtc.VolatilitySwap(strike=0, maturity=1)")
    zero_strike = replace(contract, strike=np.zeros(np.shape(contract.strike)))
    if market is None:
        return price(model, zero_strike, Market(spot=1.0), tol=tol)
    require_type("market", market, Market, "dtc.Market(spot=100, rate=0.03)")
    return price(model, zero_strike, market, tol=tol) / market.discount(contract.maturity)
