"""`Fit`, the result of a calibration."""

import dataclasses
import functools
import html
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.array_types import Flags, Floats, Values
from dtc_jax.calibration import fit_warnings
from dtc_jax.calibration.expiry_errors import ExpiryErrors, expiry_errors
from dtc_jax.calibration.implicit import refit, sensitivity
from dtc_jax.calibration.problem.build import FitProblem, assemble_problem
from dtc_jax.calibration.problem.instruments import Instruments
from dtc_jax.calibration.problem.options import Options
from dtc_jax.calibration.problem.parameters import parameters_of
from dtc_jax.chains.chain import Chain
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.domains import POSITIVE
from dtc_jax.core.messages import counted
from dtc_jax.core.precision import require_x64
from dtc_jax.core.validation import as_floats, check_value
from dtc_jax.jax_tools.products import matmul
from dtc_jax.jax_tools.tracers import untraced
from dtc_jax.market.market import Market
from dtc_jax.pricing.valuation import price, value

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, with its errors and diagnostics, as `calibrate` returns it.

    Volatilities are fractions: an `rmse` of 0.01 is one volatility point.

    Attributes:
        residuals: Model minus market implied volatility, in the order of `chain`.
        resolved: Where the residual's error is known to be below 1e-6. Elsewhere the model's price
            is too small to compute, and the residual is only an upper bound.
        cost: What was minimized. It is `rmse` squared unless options change it.
        converged, reason: Whether the search ended at a minimum, and why it ended.
        steps: Evaluations of the model and its derivatives, over all starts.
        standard_errors: By name, from s²(JᵀJ)⁻¹. It is 0 for a fixed parameter, and infinite for
            one about which the quotes say nothing.
        on_bound: The free parameters that ended on a bound, or in an active constraint such as
            Feller's condition.
        unidentified: Those that the quotes do not determine to within about a factor of e.
    """

    model: Any
    chain: Chain
    residuals: Floats
    resolved: Flags
    cost: float
    converged: bool
    reason: str
    steps: int
    standard_errors: Mapping[str, float]
    on_bound: tuple[str, ...]
    unidentified: tuple[str, ...]
    _options: Options
    _fallback: bool

    def __repr__(self) -> str:
        count = len(self.warnings)
        return (
            f"Fit({type(self.model).__name__} to {counted(len(self.chain), 'quote', spec='')}, "
            f"RMSE {100 * self.rmse:.3f} volatility points, "
            f"{'converged' if self.converged else 'not converged'}: {self.reason}"
            f"{'; see its ' + counted(count, 'warning') if count else ''})"
        )

    def _repr_html_(self) -> str:
        import pandas as pd

        table = pd.DataFrame({"value": self.parameters, "standard error": self.standard_errors})
        doubts = "".join(f"<p>{html.escape(message)}</p>" for message in self.warnings)
        return f"<p>{html.escape(repr(self))}</p>{table.to_html()}{doubts}"

    def to_frame(self) -> "pd.DataFrame":
        """The chain's table, with the model's volatility and the residual at each quote."""
        return self.chain.to_frame().assign(model_vol=self.implied_vol, residual=self.residuals)

    @property
    def rmse(self) -> float:
        """The root mean square of the residuals, unweighted."""
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def implied_vol(self) -> Floats:
        """The model's implied volatility at each quote."""
        return self.chain.implied_vol + self.residuals

    @property
    def also(self) -> tuple[Instruments, ...]:
        """The instruments that were fitted together with the chain."""
        return self._options.also

    @functools.cached_property
    def price_errors(self) -> tuple[Floats, ...]:
        """Model minus quoted price, for each of `also`."""
        prices = (value(self.model, x.contract, self.chain.market).price for x in self.also)
        return tuple(
            np.asarray(found) - x.price for found, x in zip(prices, self.also, strict=True)
        )

    @property
    def parameters(self) -> dict[str, float]:
        """The model's parameters by name, such as "kappa" or "M[0,1]"."""
        parameters = parameters_of(self.model)
        return dict(zip(parameters.names, parameters.flatten(self.model).tolist(), strict=True))

    @property
    def fixed(self) -> tuple[str, ...]:
        """The names of the parameters that were held fixed."""
        held = self._options.low == self._options.high
        return tuple(name for name, is_held in zip(self.parameters, held, strict=True) if is_held)

    @property
    def inside_spread(self) -> float | None:
        """The fraction of quotes priced between bid and ask, or `None` if the chain has neither."""
        bid, ask, vol = self.chain.bid_vol, self.chain.ask_vol, self.implied_vol
        return None if bid is None or ask is None else float(np.mean((bid <= vol) & (vol <= ask)))

    @property
    def by_expiry(self) -> ExpiryErrors:
        """A summary of the residuals for each maturity, shortest first."""
        return expiry_errors(self.chain, self.residuals)

    @functools.cached_property
    def warnings(self) -> tuple[str, ...]:
        """The reasons not to trust this fit, each with its remedy. A good fit has none."""
        chain, options = self.chain, self._options
        stopped = (
            f"The search did not converge: {self.reason}. Calibrate again starting from this fit, "
            "with `bounds` if it stops at the same place."
        )
        return (
            *fit_warnings.of_underlying(chain),
            *([] if self.converged else [stopped]),
            *fit_warnings.of_misses(chain, self.residuals, self.by_expiry, options.weights),
            *fit_warnings.of_instruments(self.also, self.price_errors, chain.spot),
            *fit_warnings.of_parameters(self.model, options, self.unidentified),
        )

    def refit(self, implied_vol: Values) -> Any:
        """The model fitted to other volatilities at the same quotes, starting from this fit.

        It works under `jit`, `grad` and `jacfwd`. Derivatives come from the implicit function
        theorem, not from the iterations. The weights and the other options stay the same. The
        parameters are NaN if the search does not converge.
        """
        require_x64()
        check_value("implied_vol", implied_vol, POSITIVE, (len(self.chain),))
        problem = self._problem()
        return problem.parameters.build(refit(problem, self._fallback, as_floats(implied_vol)))

    def quote_risk(
        self, contract: Contract, market: Market | None = None
    ) -> Float[Array, "... quotes"]:
        """The derivative of each price in each quote's implied volatility, through the fit.

        The last axis runs over the quotes. Divide by 100 for a move of one volatility point.
        `market` defaults to the chain's.
        """
        require_x64()
        if not self.converged:
            raise ValueError(f"quote_risk needs a fit at a minimum, but {self.reason}.")
        market = self.chain.market if market is None else market
        price(self.model, contract, market)  # checks the arguments, and warns if it is inaccurate
        parameters = parameters_of(self.model)
        build, theta = parameters.build, parameters.flatten(self.model)
        price_by_theta = jax.jacfwd(lambda theta: price(build(theta), contract, market))(theta)
        return matmul(price_by_theta, self._theta_by_vol)

    @functools.cached_property
    def _theta_by_vol(self) -> Float[np.ndarray, "parameters quotes"]:
        """The derivative of each parameter in each quote's volatility, which all risks share."""
        with untraced():
            problem = self._problem()
            for fallback in dict.fromkeys([self._fallback, True]):
                slopes = sensitivity(problem.least_squares, problem.theta, fallback=fallback)
                if not np.isnan(slopes).any():
                    break
        return np.asarray(slopes)[:, problem.cells]

    def _problem(self) -> FitProblem:
        """The problem that this fit solves, with the fitted model as its start."""
        return assemble_problem(self.model, self.chain, self._options, model_vol=self.implied_vol)
