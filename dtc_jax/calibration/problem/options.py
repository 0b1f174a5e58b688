"""Checks the options that define the cost and the constraints, and turns them into arrays."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.calibration.problem.bounds import Bounds, Fixed, parameter_bounds
from dtc_jax.calibration.problem.constraints import feller_margins
from dtc_jax.calibration.problem.instruments import Instruments
from dtc_jax.calibration.problem.parameters import Parameters, parameters_of
from dtc_jax.calibration.problem.vix_chain import vix_instruments
from dtc_jax.calibration.problem.weights import quote_weights
from dtc_jax.chains.chain import Chain
from dtc_jax.core.domains import NON_NEGATIVE, POSITIVE
from dtc_jax.core.percent import NamedValue
from dtc_jax.core.validation import check_value
from dtc_jax.models.composition.model import Model

Also = Iterable[Instruments | Chain] | Instruments | Chain

DEFAULT_PRIOR_WEIGHT = 1e-5

#: The size from which `robust`, an error in volatility, was probably meant in percent.
USUAL_ROBUST = 0.25


@dataclasses.dataclass(frozen=True, eq=False)
class Options:
    """The checked options, which a `Fit` keeps so that it can be refitted.

    Attributes:
        weights: The weight of each quote's squared error, up to a common factor.
        low, high: The bounds of each parameter. They are equal for one that is fixed.
        prior_coordinates: The coordinates of the prior model.
        prior_root_weight: The square root of the prior's weight for each parameter, or 0.
        inverse_robust: 1/`robust`, or 0 for the plain squared error.
    """

    weights: Floats
    low: Floats
    high: Floats
    prior_coordinates: Floats
    prior_root_weight: Floats
    inverse_robust: float
    feller: bool
    also: tuple[Instruments, ...]

    def transfer(self, source: Parameters, target: Parameters) -> "Options":
        """The options for another model, matched by the names of the parameters."""
        index = np.array([source.names.index(n) if n in source.names else -1 for n in target.names])

        def matched(values: Floats, default: Any) -> Floats:
            return np.where(index >= 0, values[index], default)

        return dataclasses.replace(
            self,
            low=matched(self.low, target.coordinates.low),
            high=matched(self.high, target.coordinates.high),
            prior_coordinates=matched(self.prior_coordinates, 0.0),
            prior_root_weight=matched(self.prior_root_weight, 0.0),
            also=(),
        )


def check_options(
    model: Model,
    chain: Chain,
    *,
    also: Also = (),
    fixed: Fixed = (),
    bounds: Bounds | None = None,
    weights: Any = None,
    robust: float | None = None,
    prior: Model | None = None,
    prior_weight: float = DEFAULT_PRIOR_WEIGHT,
    feller: bool = False,
) -> Options:
    """The options as arrays. Raises `ValueError` if one does not suit the model or the chain."""
    name, parameters = type(model).__name__, parameters_of(model)
    low, high = parameter_bounds(parameters, parameters.flatten(model), fixed, bounds or {})
    if robust is not None:
        check_value("robust", robust, POSITIVE, ())
    if feller and not feller_margins(model):
        raise ValueError(f"feller=True needs a square-root (CIR) process, and {name} has none.")
    prior_coordinates = prior_root_weight = np.zeros(len(low))
    if prior is not None:
        check_value("prior_weight", prior_weight, NON_NEGATIVE, ())
        if not isinstance(prior, Model) or parameters_of(prior) is not parameters:
            raise ValueError(
                f"prior must be a {name} with the same parts and shapes as the model, but is a "
                f"{type(prior).__name__}."
            )
        prior.check()
        prior_coordinates = np.asarray(parameters.coordinates.encode(parameters.flatten(prior)))
        prior_root_weight = np.sqrt(float(prior_weight)) * (low < high)
    return Options(
        weights=quote_weights(chain, weights),
        low=low,
        high=high,
        prior_coordinates=prior_coordinates,
        prior_root_weight=prior_root_weight,
        inverse_robust=0.0 if robust is None else 1 / float(robust),
        feller=bool(feller),
        also=tuple(_instruments(also, chain)),
    )


def _instruments(also: Also, chain: Chain) -> Iterator[Instruments]:
    for quoted in also if isinstance(also, Iterable) else (also,):
        if isinstance(quoted, Chain):
            yield from vix_instruments(quoted, chain)
        elif isinstance(quoted, Instruments):
            yield quoted
        else:
            raise ValueError(
                "also must list quotes such as dtc.Instruments(contract, price), or a chain of "
                "options on the VIX."
            )


def possible_percentages(
    parameters: Parameters, fixed: Fixed, robust: float | None
) -> Iterator[NamedValue]:
    """Those of the checked options that the user could have written in percent by mistake."""
    if robust is not None:
        yield NamedValue("robust", robust, USUAL_ROBUST)
    domains = {field.name: field.domain for field in parameters.fields}
    for name, value in fixed.items() if isinstance(fixed, Mapping) else ():
        domain = domains.get(name) or domains.get(str(name).rpartition("[")[0])
        if domain is not None and value is not None:
            yield NamedValue(f"fixed[{name!r}]", value, domain.usual)
