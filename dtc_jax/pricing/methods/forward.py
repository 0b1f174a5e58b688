"""Forward starts, which are vanillas on the law of one period's return, and strips of them."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from dtc_jax.contracts.forward_start import Cliquet, ForwardStart, ForwardStartCall
from dtc_jax.core.fields import unchecked
from dtc_jax.jax_tools.elementary import exp
from dtc_jax.pricing.layout import Layout
from dtc_jax.pricing.method import Method, Priced, method_for
from dtc_jax.pricing.methods.vanilla import Plan, VanillaInversion
from dtc_jax.pricing.problem import Problem
from dtc_jax.pricing.quadrature.log_price.law import Law, Points
from dtc_jax.pricing.quadrature.log_price.strikes import Strikes


class ForwardLaw(Law):
    """The law of the log return from `start` to `maturity`, over its forward."""

    start: Float[Array, " rows"]

    def transform(self, p: Points, shift: Any = 0.0) -> Points:
        return exp(self.model.log_forward(p, self.start[:, None], self.maturity[:, None]) + shift)

    def log_envelope(self, p: Points) -> Points:
        return self.model.log_forward(p, self.start[:, None], self.maturity[:, None], envelope=True)


class ForwardInversion(VanillaInversion):
    def law(self, problem: Problem) -> Law:
        contract, rows = problem.contract, problem.layout.rows
        return ForwardLaw(problem.model.parts(), rows(contract.maturity), rows(contract.start))

    def underlying(self, problem: Problem) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
        contract, market = problem.contract, problem.market
        return market.growth(contract.start, contract.maturity), market.discount(contract.maturity)

    def _strikes(self, problem: Problem) -> Strikes:
        strikes, contract = super()._strikes(problem), problem.contract
        lasts = problem.layout.cells(contract.maturity > contract.start)  # or there is no tail
        return strikes._replace(wanted=strikes.wanted & lasts)


class Cliquets(Method):
    """A return held between the floor and the cap is the floor plus a spread of two calls."""

    def plan(self, problem: Problem, order: int, fallback: bool) -> Plan:
        return ForwardInversion().plan(_strip(problem), order, fallback)

    def evaluate(self, problem: Problem, plan: Plan) -> Priced:
        contract, strip = problem.contract, _strip(problem)
        calls = ForwardInversion().evaluate(strip, plan)
        discount = problem.market.discount(contract.maturity)
        delay = jnp.broadcast_to(discount, strip.layout.shape) / strip.market.discount(
            strip.contract.maturity
        )
        low, high = (delay * calls.price).sum(axis=1)
        price = discount * contract.periods * contract.floor + low - high
        return Priced(price, (delay * calls.error).sum(axis=(0, 1)), calls.ok.all(axis=(0, 1)))


def _strip(problem: Problem) -> Problem:
    """The calls, along two new leading axes: floor and cap, and the periods."""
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


method_for.register(ForwardStart, lambda _: ForwardInversion())
method_for.register(Cliquet, lambda _: Cliquets())
