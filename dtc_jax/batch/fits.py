"""`calibrate_batch`."""

from collections.abc import Iterable, Iterator
from typing import Any

import jax
import numpy as np

from dtc_jax.batch.devices import check_chunk
from dtc_jax.batch.team import Team, together
from dtc_jax.calibration.pipeline import calibrate
from dtc_jax.calibration.problem.build import build_problem
from dtc_jax.calibration.problem.least_squares import LeastSquares
from dtc_jax.calibration.problem.parameters import Theta
from dtc_jax.calibration.result import Fit
from dtc_jax.calibration.solvers.levenberg_marquardt import minimize
from dtc_jax.calibration.starts.scatter import single_start
from dtc_jax.chains.chain import Chain
from dtc_jax.models.composition.model import Model

_STEPS, _TOL = 200, 1e-8


def calibrate_batch(
    model: Model | type[Model], chains: Iterable[Chain], *, chunk: int | None = None, **options: Any
) -> list[Fit]:
    """One fit for each chain, with the searches run side by side on all devices.

    Each search has one start: the model given, or for a class its guess from that chain's quotes.
    `calibrate` compares several, which the larger models may need. `options` are its own, from
    `also` to `feller`. `chunk` is the number of chains at a time on each device.

    >>> chains = [dtc.Chain(maturity=1, strike=[90, 110], forward=100, discount=1, implied_vol=vol)
    ...           for vol in (0.2, 0.3)]
    >>> print([f"{fit.model.sigma:.2f}" for fit in dtc.calibrate_batch(dtc.BlackScholes, chains)])
    ['0.20', '0.30']
    """
    options = {name: tuple(x) if isinstance(x, Iterator) else x for name, x in options.items()}
    with together("Run the same command again.") as team:
        if isinstance(chains, Chain) or not isinstance(chains, Iterable):
            raise ValueError("chains must be a list, such as [dtc.read_chain(f) for f in files].")
        check_chunk(chunk)
        chains = list(chains)
        starts = _minima(team, model, chains, chunk, options)
    # From its minimum, this takes a step or two to resolve the wings and judge the fit.
    return [calibrate(start, chain, **options) for start, chain in zip(starts, chains, strict=True)]


def _minima(
    team: Team,
    model: Model | type[Model],
    chains: list[Chain],
    chunk: int | None,
    options: dict[str, Any],
) -> list[Model]:
    problems = [build_problem(model, chain, **options) for chain in chains]
    starts = [problem.model for problem in problems]
    groups: dict[tuple[int, ...], dict[int, tuple[LeastSquares, Theta]]] = {}
    for i, problem in enumerate(problems):
        least_squares, theta = problem.least_squares, single_start(problem)
        key = tuple(n for leaf in jax.tree.leaves(least_squares) for n in np.shape(leaf))
        groups.setdefault(key, {})[i] = least_squares, theta

    size = jax.device_count() * (chunk or (4 if jax.default_backend() == "cpu" else 64))
    for group in groups.values():
        members = list(group)
        for first in range(0, len(members), size):
            some = members[first : first + size]
            items = [group[i] for i in some + some[-1:] * (size - len(some))]
            found = team.spread(_search, (), jax.tree.map(lambda *x: np.stack(x), *items))
            for i, theta in zip(some, found, strict=False):
                starts[i] = problems[i].parameters.build(theta)
    return starts


def _search(_: Any, item: tuple[LeastSquares, Theta]) -> Theta:
    least_squares, theta = item
    return minimize(least_squares, theta, _STEPS, _TOL, fallback=False).best.theta
