"""The user's options, checked and turned into arrays."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import jax
import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.calibration.problem.constraints import Constraints, feller_margins
from dtc_jax.calibration.problem.instruments import Instruments, aim_at
from dtc_jax.calibration.problem.least_squares import LeastSquares
from dtc_jax.calibration.problem.parameters import Parameters, parameters_of
from dtc_jax.calibration.problem.quotes import tabulate, tighten
from dtc_jax.chains.chain import Chain
from dtc_jax.core.domains import NON_NEGATIVE, POSITIVE, REAL
from dtc_jax.core.messages import quote
from dtc_jax.core.percent import NamedValue
from dtc_jax.core.validation import as_floats, check_value
from dtc_jax.models.composition.model import Model

Fixed = Mapping[str, Any] | Iterable[str] | str
Bounds = Mapping[str, tuple[Any, Any]]

#: The size from which `robust`, an error in volatility, was probably meant in percent.
USUAL_ROBUST = 0.25


@dataclasses.dataclass(frozen=True, eq=False)
class Options:
    """A weight a quote, and for each parameter its bounds and its pull toward `anchor`."""

    weights: Floats
    low: Floats
    high: Floats
    anchor: Floats
    pull: Floats
    bend: float
    feller: bool
    also: tuple[Instruments, ...]

    def goal(
        self, model: Model, chain: Chain, model_vol: Floats | None = None
    ) -> tuple[LeastSquares, np.ndarray]:
        """The goal, and each quote's place in its table. Give the model's volatilities if known."""
        quotes, places = tabulate(chain, self.weights)
        vol = quotes.vol.copy()
        if model_vol is not None:
            vol.reshape(-1)[places] = np.minimum(chain.implied_vol, model_vol)
        quotes = tighten(quotes, vol, accuracy_of(model))
        targets = tuple(aim_at(quoted, model, chain, 1 / len(chain)) for quoted in self.also)
        bend = np.float64(self.bend)
        return LeastSquares(
            quotes, self.region(model), bend, self.anchor, self.pull, targets
        ), places

    def region(self, model: Model) -> Constraints:
        """Where the model's parameters may go."""
        return Constraints(parameters_of(model), self.low, self.high, np.bool_(self.feller))

    def carried(self, parameters: Parameters, to: Parameters) -> "Options":
        """The options for a simpler model, as far as its parameters have the same names."""
        own = np.array(
            [parameters.names.index(n) if n in parameters.names else -1 for n in to.names]
        )
        unset: dict[str, Any]
        unset = {"low": to.chart.low, "high": to.chart.high, "anchor": 0.0, "pull": 0.0}
        changes: dict[str, Any] = {
            name: np.where(own >= 0, getattr(self, name)[own], other)
            for name, other in unset.items()
        }
        return dataclasses.replace(self, also=(), **changes)


def accuracy_of(model: Model) -> float:
    """The error of the model's transform."""
    return _accuracy(parameters_of(model))


@functools.cache
def _accuracy(parameters: Parameters) -> float:
    found = []  # traced, which skips the checks that building the parts would run on the host
    jax.eval_shape(
        lambda theta: found.append(parameters.build(theta).parts().accuracy),
        parameters.chart.origin,
    )
    return float(found[0])


def settle(
    model: Model,
    chain: Chain,
    fixed: Fixed = (),
    bounds: Bounds | None = None,
    weights: Any = None,
    robust: float | None = None,
    prior: Model | None = None,
    prior_weight: float = 1e-5,
    feller: bool = False,
    also: Iterable[Instruments] | Instruments = (),
) -> Options:
    """Raises `ValueError` for an option that does not suit the model or the chain."""
    parameters = parameters_of(model)
    low, high = _limits(parameters, parameters.flatten(model), fixed, bounds or {})
    if robust is not None:
        check_value("robust", robust, POSITIVE, ())
    if feller and not feller_margins(model):
        raise ValueError(
            f"feller=True needs a square-root clock, and {type(model).__name__} has none."
        )
    anchor = pull = np.zeros(len(low))
    if prior is not None:
        check_value("prior_weight", prior_weight, NON_NEGATIVE, ())
        if not isinstance(prior, Model) or parameters_of(prior) is not parameters:
            raise ValueError(
                f"prior must be a {type(model).__name__} with the same parts and shapes as the "
                f"model, but is a {type(prior).__name__}."
            )
        prior.check()
        anchor = np.asarray(parameters.chart.encode(parameters.flatten(prior)))
        pull = np.sqrt(float(prior_weight)) * (low < high)
    bend = 0.0 if robust is None else 1 / float(robust)
    listed = tuple(also) if isinstance(also, Iterable) else (also,)
    if not all(isinstance(quoted, Instruments) for quoted in listed):
        raise ValueError("also must list quotes such as dtc.Instruments(contract, price).")
    return Options(_weights(chain, weights), low, high, anchor, pull, bend, bool(feller), listed)


def fractions(model: Model, fixed: Fixed, robust: float | None) -> Iterator[NamedValue]:
    """Of the options that `settle` has passed, those that could have been written in percent."""
    if robust is not None:
        yield NamedValue("robust", robust, USUAL_ROBUST)
    domains = {field.name: field.domain for field in parameters_of(model).fields}
    for name, value in fixed.items() if isinstance(fixed, Mapping) else ():
        domain = domains.get(name) or domains.get(str(name).rpartition("[")[0])
        if domain is not None and value is not None:
            yield NamedValue(f"fixed[{name!r}]", value, domain.usual)


def _limits(
    parameters: Parameters, theta: Floats, fixed: Fixed, bounds: Bounds
) -> tuple[Floats, Floats]:
    chart = parameters.chart
    low, high = (np.where(parameters.declared, end, theta) for end in (chart.low, chart.high))
    if not isinstance(bounds, Mapping):
        raise ValueError("bounds must map names to pairs, as in {'kappa': (0.5, 10)}.")
    for name, pair in bounds.items():
        place = _find(parameters, "bounds", name)
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise ValueError(
                f"bounds[{name!r}] must be a pair (low, high), but is {quote(pair, 80)}."
            )
        for end, limits, tighter in ((pair[0], low, np.maximum), (pair[1], high, np.minimum)):
            if end is not None:
                tighter.at(limits, place, _numbers(f"bounds[{name!r}]", end, place))
        for i in place[(low[place] > high[place]) | np.isinf(np.clip(0, low, high)[place])]:
            raise ValueError(
                f"bounds[{name!r}] = {quote(pair, 80)} leaves no value for {schema.names[i]}, "
                f"which the model limits to [{chart.low[i]:g}, {chart.high[i]:g}]."
            )
    names = [fixed] if isinstance(fixed, str) else fixed
    if not isinstance(names, Iterable):
        raise ValueError("fixed must list names, or map them to values, as in {'kappa': 2.0}.")
    for name, given in (fixed if isinstance(fixed, Mapping) else dict.fromkeys(names)).items():
        place = _find(parameters, "fixed", name)
        values = theta.copy()
        if given is not None:
            check_value(f"fixed[{name!r}]", given, REAL)
            values[place] = numbers = _numbers(f"fixed[{name!r}]", given, place)
            if (values[place] != numbers).any():
                raise ValueError(f"fixed[{name!r}] must be a symmetric matrix.")
        for i in place[(values[place] < low[place]) | (values[place] > high[place])]:
            raise ValueError(
                f"{schema.names[i]} is fixed at {values[i]:g}, but must be in "
                f"[{low[i]:g}, {high[i]:g}]."
            )
        low[place] = high[place] = values[place]
    return low, high


def _find(parameters: Parameters, option: str, name: str) -> np.ndarray:
    place = parameters.find(name)
    if place is None:
        known = ", ".join(field.name for field in parameters.fields)
        raise ValueError(
            f"{option} names {quote(name, 80)}, but the model's parameters are {known}."
        )
    return place


def _numbers(name: str, value: Any, place: np.ndarray) -> Floats:
    array = as_floats(value)
    if not hasattr(array, "dtype") or array.dtype.kind != "f" or np.isnan(array).any():
        raise ValueError(f"{name} must hold numbers, but holds {quote(value, 80)}.")
    if array.ndim and array.shape != place.shape:
        raise ValueError(f"{name} must have shape {place.shape}, but has shape {array.shape}.")
    return np.broadcast_to(array, place.shape)


def _weights(chain: Chain, weights: Any) -> Floats:
    if weights is None:
        return np.ones(len(chain))
    if not isinstance(weights, str):
        check_value("weights", weights, NON_NEGATIVE, (len(chain),))
        if not np.any(weights):
            raise ValueError("weights are all 0, so there is nothing to fit.")
        return np.asarray(weights, float) / np.max(np.asarray(weights))
    if weights == "vega":
        v = chain.implied_vol * np.sqrt(chain.maturity)
        d1 = np.log(chain.forward / chain.strike) / v + v / 2
        log_vega = np.log(chain.discount * chain.forward * np.sqrt(chain.maturity)) - d1**2 / 2
        return np.exp(log_vega - log_vega.max())
    if weights != "spread":
        raise ValueError(
            f"weights must be 'spread', 'vega' or one number a quote, but is {quote(weights, 80)}."
        )
    if chain.bid_vol is None or chain.ask_vol is None:
        raise ValueError("weights='spread' needs bids and asks, and this chain has none.")
    spread = chain.ask_vol - chain.bid_vol
    # The floor keeps a locked quote from outweighing all the rest.
    return 1 / np.maximum(spread, max(float(np.median(spread)) / 4, 1e-4)) ** 2
