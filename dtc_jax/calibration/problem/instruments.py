"""Quoted prices of other contracts, which are fitted together with a chain."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Values
from dtc_jax.chains.chain import Chain
from dtc_jax.contracts.interface import Contract
from dtc_jax.contracts.variance import VarianceSwap
from dtc_jax.core.domains import NON_NEGATIVE, REAL
from dtc_jax.core.fields import Checked, term
from dtc_jax.core.validation import joint_shape
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.problem import Problem, make_problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.valuation import value_problem


class Instruments(Checked):
    """Contracts with their quoted prices, to be fitted together with a chain.

    Pass them as `calibrate(model, chain, also=[...])`. Each counts as `weight` quotes of the chain.
    To make its price error comparable to an error in volatility, it is divided by the contract's
    scale, or for a variance swap by 2√strike. Quote a swap by its fair strike, at a price of 0.

    >>> futures = dtc.Instruments(dtc.VixFuture([1 / 12, 3 / 12]), price=[0.185, 0.196])
    >>> swaps = dtc.Instruments(dtc.VarianceSwap(strike=0.045, maturity=1), price=0, weight=10)
    """

    contract: Contract
    price: Values = term(REAL, doc="quoted price")
    weight: Values = term(NON_NEGATIVE, doc="how many quotes each counts as", default=1.0)

    def rules(self) -> Iterator[tuple[Any, str]]:
        yield (
            isinstance(self.contract, Contract),
            "contract must be one such as dtc.VixFuture(maturity=0.25)",
        )
        joint_shape(self.contract.terms() | self.terms())
        if isinstance(self.contract, VarianceSwap):
            yield self.contract.strike > 0, "give a variance swap its quoted strike, and price=0"
        if self.contract.reads_vix:
            yield (
                (self.price < 2) & (getattr(self.contract, "strike", 0.0) < 2),
                "VIX prices and strikes are fractions: 0.2 for an index of 20",
            )

    def unit(self, spot: float) -> Values:
        """What an error in price is divided by, to make it comparable to one in volatility."""
        if isinstance(self.contract, VarianceSwap):
            return 2 * np.sqrt(self.contract.strike)
        return np.asarray(self.contract.scale(spot))


class PriceTarget(NamedTuple):
    """`Instruments` as residuals of the cost: (model price − `price`)·`factor`.

    `problem` is their pricing problem, with no model.
    """

    problem: Problem
    price: Float[Array, "..."] | Any
    factor: Float[Array, "..."] | Any

    def residuals(self, model: Model) -> Float[Array, " residuals"]:
        """The residuals, which are NaN where the model gives no price."""
        prices = value_problem(self.problem._replace(model=model), fallback=Fallback.SINGLE).price
        return jnp.ravel((jnp.broadcast_to(prices, self.price.shape) - self.price) * self.factor)


def price_target(quoted: Instruments, model: Model, chain: Chain) -> PriceTarget:
    """The target for these instruments, weighted relative to an average quote of the chain."""
    contract, quote_weight, unit = quoted.contract, 1 / len(chain), quoted.unit(chain.spot)
    shape = joint_shape(contract.terms() | quoted.terms())
    price = np.broadcast_to(quoted.price, shape)
    factor = np.broadcast_to(np.sqrt(quote_weight * quoted.weight) / unit, shape)
    problem: Any = make_problem(model, contract, chain.market)
    return PriceTarget(problem._replace(model=None), price, factor)
