"""Prices forward starts, as vanillas on one period's return, and cliquets, as strips of those."""

from typing import Any

import jax.numpy as jnp

from dtc_jax.array_types import RealArray
from dtc_jax.contracts.forward_start import Cliquet, ForwardStart, ForwardStartCall
from dtc_jax.core.fields import unchecked
from dtc_jax.jax_tools.elementary import exp
from dtc_jax.pricing.interface import Method, Prices, register
from dtc_jax.pricing.layout import Layout
from dtc_jax.pricing.methods.common.strike_inversion import StrikeInversion
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.quadrature.log_price.law import Law
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes
from dtc_jax.pricing.quadrature.log_price.tails import TailPlan
from dtc_jax.pricing.quadrature.rows import ComplexNodes, Row


class ForwardLaw(Law):
    """The law of log(R/E[R]), where R is the gross return from `start` to `maturity`."""

    start: Row

    def transform(self, p: ComplexNodes, shift: Any = 0.0) -> ComplexNodes:
        return exp(self.model.log_forward(p, self.start[:, None], self.maturity[:, None]) + shift)

    def log_envelope(self, p: ComplexNodes) -> ComplexNodes:
        return self.model.log_forward(p, self.start[:, None], self.maturity[:, None], envelope=True)


class ForwardInversion(StrikeInversion):
    """Lewis's formula under the `ForwardLaw`."""

    def law(self, problem: Problem) -> Law:
        contract, rows = problem.contract, problem.layout.to_rows
        return ForwardLaw(problem.parts(), rows(contract.maturity), rows(contract.start))

    def forward_and_discount(self, problem: Problem) -> tuple[RealArray, RealArray]:
        contract, market = problem.contract, problem.market
        return market.growth(contract.start, contract.maturity), market.discount(contract.maturity)

    def strikes(self, problem: Problem) -> Strikes:
        strikes, contract = super().strikes(problem), problem.contract
        # A period of length zero has a certain return, and so no tail.
        has_length = problem.layout.to_table(contract.maturity > contract.start)
        return strikes._replace(wanted=strikes.wanted & has_length)


class Cliquets(Method):
    """A return clipped between the floor and the cap is the floor plus a call spread."""

    def plan(self, problem: Problem, order: int, fallback: Fallback) -> TailPlan:
        return ForwardInversion().plan(_call_strip(problem), order, fallback)

    def evaluate(self, problem: Problem, plan: TailPlan) -> Prices:
        contract, strip = problem.contract, _call_strip(problem)
        calls = ForwardInversion().evaluate(strip, plan)
        discount = problem.market.discount(contract.maturity)
        # Each call is paid at the cliquet's maturity, and not at the end of its own period.
        early_discount = strip.market.discount(strip.contract.maturity)
        deferral = jnp.broadcast_to(discount, strip.layout.shape) / early_discount
        low, high = (deferral * calls.price).sum(axis=1)
        price = discount * contract.periods * contract.floor + low - high
        return Prices(price, (deferral * calls.error).sum(axis=(0, 1)), calls.ok.all(axis=(0, 1)))


def _call_strip(problem: Problem) -> Problem:
    """The cliquet's calls, with two new leading axes: floor or cap, and then the period."""
    contract, shape = problem.contract, problem.layout.shape
    dates = contract.dates()
    dates = dates.reshape(1, len(dates), *[1] * (len(shape) + 1 - dates.ndim), *dates.shape[1:])
    strikes = jnp.stack([jnp.broadcast_to(1 + x, shape) for x in (contract.floor, contract.cap)])
    calls = unchecked(
        ForwardStartCall, strike=strikes[:, None], start=dates[:, :-1], maturity=dates[:, 1:]
    )
    # Paying late magnifies a call's error if rates are negative.
    earlier = problem.market.discount(calls.maturity) / problem.market.discount(contract.maturity)
    tol = problem.tol * earlier / contract.legs
    periods = dates.shape[1] - 1
    layout = Layout(
        (2, periods, *shape),
        tuple(i for i in range(1, dates.ndim) if i == 1 or dates.shape[i] != 1),
    )
    return problem._replace(contract=calls, tol=tol, layout=layout)


register(ForwardStart, ForwardInversion())
register(Cliquet, Cliquets())
