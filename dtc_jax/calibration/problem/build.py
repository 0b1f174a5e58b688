"""Builds the problem that a fit solves from a model, a chain and the user's options."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.calibration.problem.constraints import Constraints
from dtc_jax.calibration.problem.instruments import price_target
from dtc_jax.calibration.problem.least_squares import LeastSquares
from dtc_jax.calibration.problem.options import Options, check_options
from dtc_jax.calibration.problem.parameters import Parameters, Theta, parameters_of
from dtc_jax.calibration.problem.quotes import Cells, tabulate, tighten_tolerances
from dtc_jax.calibration.problem.subsample import subsample
from dtc_jax.chains.chain import Chain
from dtc_jax.core.fields import replace
from dtc_jax.core.precision import require_x64
from dtc_jax.core.validation import require_type
from dtc_jax.jax_tools.tracers import is_traced
from dtc_jax.models.composition.model import Model

_MOST_SHARED_CELLS = 2**14


@dataclasses.dataclass(frozen=True, eq=False)
class FitProblem:
    """A model, the quotes to fit it to, and the cost to minimize.

    Attributes:
        model: The instance that the user gave, or else the class's guess from the quotes.
        kind: The class being fitted. It is `model`'s, or one that held parameters reduce it to.
        is_guess: Whether `model` is such a guess.
        least_squares: The cost and the constraints, as arrays for the compiled solvers.
        cells: Where each quote of `chain` is in the flattened table of `least_squares.quotes`.
    """

    model: Model
    kind: type[Model]
    is_guess: bool
    chain: Chain
    options: Options
    least_squares: LeastSquares
    cells: Cells

    @property
    def name(self) -> str:
        """The name of the model's class."""
        return self.kind.__name__

    @property
    def parameters(self) -> Parameters:
        """The layout of the model's parameters as a vector."""
        return self.least_squares.parameters

    @property
    def constraints(self) -> Constraints:
        """The bounds and the other constraints on that vector."""
        return self.least_squares.constraints

    @property
    def theta(self) -> Theta:
        """The parameter vector of `model`, which may lie outside the bounds."""
        return self.parameters.flatten(self.model)

    @property
    def accuracy(self) -> float:
        """The numerical error of the model's transform."""
        return self.parameters.accuracy

    def subsample(self, same_program: bool = False) -> "FitProblem":
        """The same problem on about 200 representative quotes, or itself if it is that small.

        With `same_program` it keeps this problem's table, and so its compiled search, unless that
        table is very large.
        """
        chain, weights = subsample(self.chain, self.options.weights)
        if chain is self.chain:
            return self
        # Other instruments are left out, or their pricers would be compiled a second time.
        options = dataclasses.replace(self.options, weights=weights, also=())
        table = self.least_squares.quotes.vol
        shape = table.shape if same_program and table.size <= _MOST_SHARED_CELLS else None
        small = assemble_problem(self.model, chain, options, is_guess=self.is_guess, shape=shape)
        return dataclasses.replace(small, kind=self.kind)

    def for_simpler_model(
        self, kind: type[Model], off: Mapping[str, float] | None = None
    ) -> "FitProblem":
        """The same problem for another class of model, without the instruments of `also`.

        Parameters of the same name keep their bounds and their prior. If the values `off` reduce
        this problem's model to that class, they are held, so that no other search is compiled.
        """
        model = _guess(kind, self.chain)
        if off is None:
            options = self.options.transfer(self.parameters, parameters_of(model))
        else:
            model = replace(self.model, **vars(model), **off)
            held, theta = np.isin(self.parameters.names, list(off)), self.parameters.flatten(model)
            options = dataclasses.replace(
                self.options,
                low=np.where(held, theta, self.options.low),
                high=np.where(held, theta, self.options.high),
                prior_root_weight=np.where(held, 0.0, self.options.prior_root_weight),
                also=(),
            )
        shape = self.least_squares.quotes.vol.shape
        problem = assemble_problem(model, self.chain, options, is_guess=True, shape=shape)
        return dataclasses.replace(problem, kind=kind)


def build_problem(model: Model | type[Model], chain: Chain, **options: Any) -> FitProblem:
    """The problem that these arguments of `calibrate` describe, from `also` to `feller`.

    It raises an error for an argument that is wrong. It prices nothing, so it also serves to check
    the arguments ahead of a fit.
    """
    require_x64()
    require_type("chain", chain, Chain, "dtc.read_chain('quotes.csv')")
    is_class = isinstance(model, type) and issubclass(model, Model)
    start = _guess(model, chain) if is_class else _check_model(model)
    return assemble_problem(start, chain, check_options(start, chain, **options), is_guess=is_class)


def assemble_problem(
    model: Model,
    chain: Chain,
    options: Options,
    *,
    is_guess: bool = False,
    model_vol: Floats | None = None,
    shape: tuple[int, ...] | None = None,
) -> FitProblem:
    """The problem for arguments that are already checked.

    Give the model's volatility at each quote as `model_vol` if it is known. Where it is below the
    market's, the price is smaller and needs a tighter tolerance.
    """
    parameters = parameters_of(model)
    quotes, cells = tabulate(chain, options.weights, shape)
    vol = quotes.vol.copy()
    if model_vol is not None:
        vol.reshape(-1)[cells] = np.minimum(chain.implied_vol, model_vol)
    least_squares = LeastSquares(
        quotes=tighten_tolerances(quotes, vol, parameters.accuracy),
        constraints=Constraints(parameters, options.low, options.high, np.bool_(options.feller)),
        inverse_robust=np.float64(options.inverse_robust),
        prior_coordinates=options.prior_coordinates,
        prior_root_weight=options.prior_root_weight,
        targets=tuple(price_target(quoted, model, chain) for quoted in options.also),
    )
    return FitProblem(model, type(model), is_guess, chain, options, least_squares, cells)


def _check_model(model: Any) -> Model:
    require_type("model", model, Model, "dtc.Heston or fit.model")
    if is_traced(model):
        raise ValueError("calibrate cannot be traced. Use fit.refit or dtc.Objective under jit.")
    model.check()
    return model


def _guess(kind: Any, chain: Chain) -> Model:
    """The class's guess from the at-the-money variances of the first and the last expiry."""

    def variance(maturity: float) -> float:
        rows = np.flatnonzero(chain.maturity == maturity)
        rows = rows[chain.strike[rows].argsort()]
        vol = np.interp(chain.forward[rows[0]], chain.strike[rows], chain.implied_vol[rows])
        return float(vol) ** 2

    return kind.guess(variance(chain.maturity.min()), variance(chain.maturity.max()))
