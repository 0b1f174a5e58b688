"""Computes the risk-neutral density of the price, as the slope of a digital in its strike."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np

from dtc_jax.array_types import RealArray, Values
from dtc_jax.contracts.vanilla import DigitalPut
from dtc_jax.core.domains import NON_NEGATIVE, POSITIVE
from dtc_jax.core.fields import replace
from dtc_jax.core.messages import counted
from dtc_jax.core.validation import as_floats, check_value, joint_shape
from dtc_jax.jax_tools.compilation.programs import Program
from dtc_jax.jax_tools.derivatives import with_value
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.padding import unpad
from dtc_jax.pricing.problem import Problem, make_problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.valuation import AccuracyWarning, Valuation, run_with_fallback, value_problem


def density(
    model: Model, level: Values, maturity: Values, market: Market, *, tol: Values | None = None
) -> RealArray:
    """The risk-neutral density of the price at `level`, in `maturity` years, per unit of price.

    It is the derivative of the probability P(S ≤ level), which equals ∂²C/∂K² over the discount
    factor. The arguments broadcast, and it works under `jit`, `grad` and `vmap`. `level` times
    the density is accurate to 1e-6 of itself or to 100 times `tol` (1e-10), whichever is larger.
    Where that cannot be met, as at an atom, the result is NaN with an `AccuracyWarning`. At a level
    of 0 it is taken as 0.

    >>> model, market = dtc.BlackScholes(sigma=0.2), dtc.Market(spot=100)
    >>> print(dtc.density(model, [80, 100, 120], 1.0, market).round(5))
    [0.01489 0.01985 0.00997]
    """
    check_value("level", level, NON_NEGATIVE)
    check_value("maturity", maturity, POSITIVE)
    joint_shape({"level": as_floats(level), "maturity": as_floats(maturity)})
    problem = make_problem(model, DigitalPut(level, maturity), market, tol)
    result, places, failed = run_with_fallback(_density_of_problem, problem)
    values = unpad(result.price, places)
    if failed:
        warnings.warn(
            f"{np.isnan(values).sum():,} of {counted(values.size, 'density is', 'densities are')} "
            "NaN: the distribution has an atom or a spike there, or its transform decays too "
            "slowly. Try a looser tol.",
            AccuracyWarning,
            stacklevel=2,
        )
    return values


@Program
def _density_of_problem(problem: Problem, *, fallback: Fallback) -> Valuation:
    """The densities in place of the digitals' prices."""
    digital, market = problem.contract, problem.market
    level, maturity = jnp.asarray(digital.strike, float), digital.maturity

    def price(level: RealArray) -> tuple[RealArray, Valuation]:
        moved = problem._replace(contract=replace(digital, strike=level))
        result = value_problem(moved, fallback=fallback)
        return result.price, result

    _, slope, result = jax.jvp(price, (level,), (jnp.ones_like(level),), has_aux=True)
    values = slope / market.discount(maturity)
    ok = result.ok & jnp.isfinite(values) & (maturity > 0)
    # Far in the tails, rounding could leave a density a little below 0.
    values = with_value(values, jnp.where(ok, jnp.maximum(values, 0.0), jnp.nan))
    return Valuation(values, result.error, ok)
