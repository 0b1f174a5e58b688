"""The induction itself: from the last date to today, a contract's rule and then one period."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from dtc_jax.array_types import Scalar
from dtc_jax.clocks.interface import PairStates
from dtc_jax.jax_tools.elementary import exp
from dtc_jax.jax_tools.products import matmul
from dtc_jax.models.composition.model import DTCModel
from dtc_jax.numerics.diffusion.states import change_of_grid
from dtc_jax.numerics.lagrange import interpolation_matrix
from dtc_jax.pricing.induction.periods import Periods
from dtc_jax.pricing.induction.series import Grid, OnGrid, Series
from dtc_jax.pricing.induction.transition import (
    common_exponent,
    relative_generator,
    relative_transition,
)

#: What a contract does on a date: its value just before, from that just after and the date's data.
Rule = Callable[[OnGrid, Any], OnGrid]


class Induction(NamedTuple):
    """A model on a grid of log-prices by states, and the periods to step through.

    The leaves of `states` have a first axis with one grid for all runs, or one for each.
    """

    model: DTCModel
    states: PairStates
    grid: Grid
    periods: Periods

    def values(
        self, rule: Rule, dates: Any, x: Float[Array, " n"], strides: tuple[int, ...] = (1,)
    ) -> Float[Array, "strides n"]:
        """Today's values at the log-prices x, of a contract that is worthless after its last date.

        Args:
            dates: A pytree of what the rule needs to know, with an entry for each period's end.
            strides: For each k of these, the contract whose dates are every k-th of a run's.
        """
        count, size = self.states.today.shape
        first = jax.tree.map(lambda x: x[0], self.states)

        def run(series: Series, i: Any) -> tuple[Series, None]:
            own, own_dates = jax.tree.map(lambda x: x[i], (self.periods[:3], dates))
            states = first
            if count > 1:
                states = jax.tree.map(lambda x: x[i], self.states)
                later = jax.tree.map(lambda x: x[jnp.minimum(i + 1, count - 1)], self.states.grid)
                moved = matmul(change_of_grid(later, states.grid)[None] + 0j, series.coefficients)
                series = series._replace(coefficients=moved)

            def back(series: Series) -> Series:
                return self._run(states, Periods(*own), rule, own_dates, strides, series)

            if runs == 1:
                return back(series), None
            return jax.lax.cond(own[0] > 0, back, lambda series: series, series), None

        runs, shape = len(self.periods.length), (len(strides), size, self.grid.modes)
        series = Series(jnp.zeros(shape, complex), jnp.zeros((len(strides), 2, 2)))
        if runs == 1:
            series = run(series, 0)[0]
        else:
            series = jax.lax.scan(jax.checkpoint(run), series, jnp.arange(runs), reverse=True)[0]
        return jax.vmap(lambda each: self.grid.read(self._lengthen(first, each), first.today, x))(
            series
        )

    def _run(
        self,
        states: PairStates,
        run: Periods,
        rule: Rule,
        dates: Any,
        strides: tuple[int, ...],
        series: Series,
    ) -> Series:
        """Steps each of the series back through one run of equal periods."""
        grid, p = self.grid, self.grid.p()
        exponent = run.length * common_exponent(self.model, states, p)
        matrices = _matrices(self.model, states, grid, run.length)

        def on_date(series: Series, date: Any) -> Series:
            return grid.to_series(rule(grid.to_grid(series), date))

        def through(series: Series, stride: Any) -> Series:
            def period(series: Series, step: Any) -> tuple[Series, None]:
                number, growth, discount, date = step
                if strides == (1,):
                    series = on_date(series, date)
                else:
                    series = jax.lax.cond(number % stride, lambda x, _: x, on_date, series, date)
                coefficients = series.coefficients * exp(exponent + growth * p + discount)[None]
                ends = series.ends * jnp.exp(discount + growth * np.arange(2))[None]
                return Series(_apply(matrices, coefficients), ends), None

            steps = 1 + jnp.arange(len(run.log_growth)), run.log_growth, run.log_discount, dates
            return jax.lax.scan(jax.checkpoint(period), series, steps, reverse=True)[0]

        return jax.lax.map(lambda pair: through(*pair), (series, jnp.asarray(strides)))

    def _lengthen(self, states: PairStates, series: Series) -> Series:
        """The series if the first period were longer by `periods.excess`, to first order."""
        if self.periods.excess is None:
            return series
        p, coefficients = self.grid.p(), series.coefficients
        rate = common_exponent(self.model, states, p)[None] * coefficients
        if len(coefficients) > 1:
            rate += _apply(relative_generator(self.model, states, p).T, coefficients)
        return series._replace(coefficients=coefficients + self.periods.excess * rate)


def _matrices(
    model: DTCModel, states: PairStates, grid: Grid, length: Scalar
) -> Complex[Array, "to from modes"] | None:
    """The period's matrix for each mode. They are smooth in log k, so a few give all the rest."""
    size = len(states.today)
    if size == 1:
        return None
    scale = size / 4.5
    count = int(np.ceil(scale * np.arcsinh(grid.modes / scale)))
    nodes = np.unique(np.round(scale * np.sinh(np.arange(count + 1) / scale)))
    weights = interpolation_matrix(nodes, np.arange(grid.modes, dtype=float), 8)
    few = relative_transition(model, states, grid.p(nodes), length).T.reshape(size**2, -1)
    every = jax.lax.complex(matmul(few.real, weights), matmul(few.imag, weights))
    return every.reshape(size, size, -1)


def _apply(matrices: Any, coefficients: Complex[Array, "states modes"]) -> Array:
    if matrices is None:
        return coefficients
    # Written out, this is several times faster on a CPU than a reduction or a batch of products.
    terms = [matrices[j] * coefficients[j][None] for j in range(len(matrices))]
    return sum(terms[1:], terms[0])
