"""`profit_and_loss`, which revalues a book under shocks to spot and volatility."""

import dataclasses
import warnings
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from dtc_jax.array_types import Floats, Vector
from dtc_jax.books.blocks import in_blocks
from dtc_jax.books.book import Book
from dtc_jax.books.inputs import Inputs, check_inputs
from dtc_jax.calibration.problem.build import assemble_problem
from dtc_jax.calibration.result import Fit
from dtc_jax.calibration.solvers.options import check_search_options
from dtc_jax.calibration.solvers.solve import Start, solve
from dtc_jax.calibration.solvers.stopping import REASONS, has_converged
from dtc_jax.core.domains import Interval
from dtc_jax.core.fields import replace
from dtc_jax.core.messages import counted
from dtc_jax.core.validation import check_value
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import DTCModel, Model
from dtc_jax.pricing.valuation import AccuracyWarning, value

if TYPE_CHECKING:
    import pandas as pd

#: The most shocks of each kind.
MOST_SHOCKS = 101
#: The shocks that are allowed. Larger ones were probably meant in percent.
SHOCKS = {
    "spot": Interval(-1, 4, open_low=True, open_high=True),
    "vol": Interval(-1, 1, True, True),
}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ProfitAndLoss:
    """The change in a book's value for each pair of shocks, as `profit_and_loss` returns it.

    Attributes:
        total: The changes, with a row for each shock in `spot` and a column for each in `vol`.
        ok: Whether each includes every position. It is NaN where the shock cannot be applied.
        notes, warnings: What the shocks move and what was assumed, and why not to trust it.
    """

    spot: Floats
    vol: Floats
    total: Floats
    ok: np.ndarray
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_frame(self) -> "pd.DataFrame":
        """`total` as a pandas frame, with the shocks as its index and its columns."""
        import pandas as pd

        return pd.DataFrame(
            self.total, pd.Index(self.spot, name="spot"), pd.Index(self.vol, name="vol")
        )

    def __repr__(self) -> str:
        return "\n".join([self.to_frame().to_string(), *self.notes, *self.warnings])


def profit_and_loss(
    model_or_fit: Model | Fit,
    book: Book | Any,
    market: Market | None = None,
    *,
    spot: Vector | float = 0.0,
    vol: Vector | float = 0.0,
    tol: float | None = None,
) -> ProfitAndLoss:
    """The change in a book's value under each pair of instant shocks, by pricing it again.

    The other arguments are those of `risk`. The result has `total`, with a row for each `spot` and
    a column for each `vol`, and `ok`, `notes`, `warnings` and `to_frame()`.

    Args:
        spot: Relative moves of the spot, such as −0.1 for a fall of 10%. The model, the rates and
            the dividend yields stay as they are, so the smile moves with the spot.
        vol: Moves in volatility, such as 0.05 for five points. With a fit, each is added to every
            quote and the model is refitted, as for `parallel_vega`. With a model alone, it is added
            to today's diffusive volatility, such as √v0, as for `vega`.

    >>> book = {"contract": "call", "strike": 100, "maturity": 1, "quantity": [1]}
    >>> model, market = dtc.BlackScholes(sigma=0.2), dtc.Market(spot=100)
    >>> print(dtc.profit_and_loss(model, book, market, spot=[0, 0.1], vol=[0, 0.1]).total.round(2))
    [[ 0.    3.96]
     [ 6.33 10.18]]
    """
    spots, vols = check_shocks("spot", spot), check_shocks("vol", vol)
    inputs = check_inputs(model_or_fit, book, market, tol)
    size, base = inputs.book.quantity * inputs.book.multiplier, inputs.market
    # Every shock is priced under the model's parts, so that all share their programs.
    before = _prices(inputs, inputs.model.parts(), base, tol)
    total, ok = np.full((len(spots), len(vols)), np.nan), np.zeros((len(spots), len(vols)), bool)
    failures, lacking = [], np.zeros(len(size), bool)
    for column, move in enumerate(vols.tolist()):
        try:
            model = _shocked(inputs, move)
        except ValueError as error:
            failures.append(f"There is no result for a shock of {move:+g} to volatility: {error}")
            continue
        for row, factor in enumerate(1 + spots):
            market = replace(base, spot=np.asarray(base.spot) * factor)
            changes = size * (_prices(inputs, model, market, tol) - before)
            failed = np.isnan(changes)
            total[row, column] = np.nan if failed.all() else changes[~failed].sum()
            ok[row, column], lacking = not failed.any(), lacking | failed
    if lacking.any():
        count, first = counted(lacking.sum(), "position"), int(lacking.argmax())
        failures.append(
            f"Under some shocks the profit and loss lacks up to {count} that could not be priced. "
            f"The first is at {inputs.book._describe(first)}."
        )
    for message in failures:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    moved = (
        "A shock to volatility is added to every quote of the fit, and the model is refitted."
        if inputs.fit
        else "A shock to volatility moves only today's diffusive volatility, as vega does. With a "
        "fit it would move all the quotes."
    )
    notes = (*inputs.notes, *([moved] if vols.any() else []))
    return ProfitAndLoss(spots, vols, total, ok, notes, (*inputs.warnings, *failures))


def check_shocks(name: str, shocks: Any) -> Floats:
    """The shocks to "spot" or "vol" as an array. Raises `ValueError` if they are not usable."""
    check_value(f"A shock to {name}, as a fraction (0.05 for 5%),", shocks, SHOCKS[name])
    if np.ndim(shocks) > 1 or not 1 <= np.size(shocks) <= MOST_SHOCKS:
        raise ValueError(f"Give a list of 1 to {MOST_SHOCKS} shocks to {name}.")
    return np.atleast_1d(np.asarray(shocks, float))


def _prices(inputs: Inputs, model: Model, market: Market, tol: float | None) -> Floats:
    prices = np.full(len(inputs.book), np.nan)
    for rows, contract in inputs.groups:
        try:
            prices[rows] = in_blocks(lambda x: value(model, x, market, tol=tol).price, contract)
        except ValueError:  # the model cannot price this kind of contract
            continue
    return prices


def _shocked(inputs: Inputs, move: float) -> DTCModel:
    """The model after a shock to volatility. If there is none, a `ValueError` says why."""
    parts, fit = inputs.model.parts(), inputs.fit
    if not move:
        return parts
    if fit is None:
        return _shifted(parts, move)
    if not fit.converged:
        raise ValueError("the fit did not converge, so a refit would move for that reason too.")
    if (lowest := fit.chain.implied_vol.min()) + move <= 0:
        raise ValueError(f"the fit's lowest quote is only {lowest:.3g}.")
    chain = dataclasses.replace(fit.chain, implied_vol=fit.chain.implied_vol + move)
    problem = assemble_problem(fit.model, chain, fit._options)
    options = check_search_options(None, None, None, 1e-10, None)
    solution = solve(problem, Start(problem.theta, None, 0), options)
    if not has_converged(solution.status):
        raise ValueError(f"the refit did not converge, as {REASONS[solution.status]}.")
    return problem.parameters.build(solution.theta).parts()


def _shifted(parts: DTCModel, move: float) -> DTCModel:
    """The model with today's volatility moved, which must not take that below 0."""

    def slopes(move: float) -> Floats:
        return np.concatenate(jax.tree.leaves(jax.jvp(parts.shift_vol, (move,), (1.0,))[1]), None)

    if not (rising := slopes(abs(move))).any():
        raise ValueError("the model has no diffusive volatility. Shock a fit of it instead.")
    # A variance is (volatility + move)², so past 0 it turns and rises again.
    if (rising * slopes(move) < -1e-12).any():
        raise ValueError("it takes today's diffusive volatility below 0.")
    return parts.shift_vol(move)
