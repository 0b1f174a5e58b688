"""Finds the most promising start, by quick fits to a digest of the chain."""

import dataclasses

import numpy as np

from dtc_jax.calibration.problem.build import at_the_money
from dtc_jax.calibration.problem.options import Options
from dtc_jax.calibration.problem.parameters import Theta, parameters_of
from dtc_jax.calibration.problem.quotes import digest
from dtc_jax.calibration.solvers.search import Rival, Search
from dtc_jax.calibration.starts.scatter import SIMPLER, scatter
from dtc_jax.chains.chain import Chain
from dtc_jax.models.composition.model import Model

_MOST_STARTS = 16
_FEW_STARTS = 4  # racing this many on the whole chain costs less than compiling for a digest


def explore(
    search: Search, guess: Model, chain: Chain, options: Options, starts: int | None
) -> tuple[Theta, Rival | None]:
    """The best start for a class, and the fit of any simpler model that it contains."""
    parameters, region = parameters_of(guess), options.region(guess)
    centres, rival = [parameters.flatten(guess)], None
    if options.pull.any():
        centres.insert(0, parameters.chart.decode(options.anchor))
    if type(guess) in SIMPLER and starts != 1:
        kind, grow, contained = SIMPLER[type(guess)]
        small = kind.guess(*at_the_money(chain))
        narrowed = options.carried(parameters, parameters_of(small))
        small = _rough_fit(search, small, *_digest(chain, narrowed))
        grown = [parameters.flatten(model) for model in grow(small)]
        centres += grown[::-1]
        if contained:
            extra = ~np.isin(parameters.names, parameters_of(small).names)
            rival = Rival(np.clip(grown[0], options.low, options.high), extra)
    free = int((options.low < options.high).sum())
    count = starts or min(max(free - 1, len(centres)), _MOST_STARTS)
    return compare(search, guess, chain, options, scatter(region, centres, count)), rival


def compare(
    search: Search, model: Model, chain: Chain, options: Options, starts: list[Theta]
) -> Theta:
    """Where the winner of a race between these starts has got to."""
    if len(starts) == 1:
        return starts[0]
    if len(starts) > _FEW_STARTS:
        chain, options = _digest(chain, options)
    return search.race(options.goal(model, chain)[0], starts)


def _rough_fit(outer: Search, guess: Model, chain: Chain, options: Options) -> Model:
    search = dataclasses.replace(
        outer, name=type(guess).__name__, steps=0, rough=True, contours=False
    )
    theta, rival = explore(search, guess, chain, options, None)
    best = search.fit(options.goal(guess, chain)[0], theta, rival).best
    outer.steps += search.steps
    return parameters_of(guess).build(np.asarray(best.theta))


def _digest(chain: Chain, options: Options) -> tuple[Chain, Options]:
    small, weights = digest(chain, options.weights)
    also = options.also if small is chain else ()  # or their pricers would be compiled twice
    return small, dataclasses.replace(options, weights=weights, also=also)
