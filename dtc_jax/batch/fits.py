"""`calibrate_batch`, which fits one model to many chains in parallel."""

from collections.abc import Iterable, Iterator
from typing import Any

import jax
import numpy as np

from dtc_jax.batch.devices import check_chunk
from dtc_jax.batch.process_group import ProcessGroup, process_group
from dtc_jax.calibration.pipeline import calibrate
from dtc_jax.calibration.problem.build import build_problem
from dtc_jax.calibration.problem.least_squares import LeastSquares
from dtc_jax.calibration.problem.parameters import Theta
from dtc_jax.calibration.result import Fit
from dtc_jax.calibration.solvers.levenberg_marquardt import minimize
from dtc_jax.calibration.starts.scatter import single_start
from dtc_jax.chains.chain import Chain
from dtc_jax.models.composition.model import Model

_MAX_STEPS, _TOL = 200, 1e-8


def calibrate_batch(
    model: Model | type[Model], chains: Iterable[Chain], *, chunk: int | None = None, **options: Any
) -> list[Fit]:
    """Fits a model to each of many chains, in parallel on all devices.

    Each fit has one starting point: the model given or, for a class, a guess from that chain's
    quotes. `calibrate` tries several, which the larger models may need. `options` are those of
    `calibrate`, from `also` to `feller`. `chunk` is how many chains each device fits at a time.

    >>> chains = [dtc.Chain(maturity=1, strike=[90, 110], forward=100, discount=1, implied_vol=vol)
    ...           for vol in (0.2, 0.3)]
    >>> print([f"{fit.model.sigma:.2f}" for fit in dtc.calibrate_batch(dtc.BlackScholes, chains)])
    ['0.20', '0.30']
    """
    options = {name: tuple(x) if isinstance(x, Iterator) else x for name, x in options.items()}
    with process_group("Run the same command again.") as group:
        if isinstance(chains, Chain) or not isinstance(chains, Iterable):
            raise ValueError("chains must be a list, such as [dtc.read_chain(f) for f in files].")
        check_chunk(chunk)
        chains = list(chains)
        starts = _minimize_all(group, model, chains, chunk, options)
    # Started at its minimum, each takes a step or two to resolve the wings and diagnose the fit.
    return [calibrate(start, chain, **options) for start, chain in zip(starts, chains, strict=True)]


def _minimize_all(
    group: ProcessGroup,
    model: Model | type[Model],
    chains: list[Chain],
    chunk: int | None,
    options: dict[str, Any],
) -> list[Model]:
    """The least-squares model for each chain. Problems of one shape are solved together."""
    problems = [build_problem(model, chain, **options) for chain in chains]
    starts = [problem.model for problem in problems]
    buckets: dict[tuple[int, ...], dict[int, tuple[LeastSquares, Theta]]] = {}
    for i, problem in enumerate(problems):
        least_squares, theta = problem.least_squares, single_start(problem)
        shapes = tuple(n for leaf in jax.tree.leaves(least_squares) for n in np.shape(leaf))
        buckets.setdefault(shapes, {})[i] = least_squares, theta

    size = jax.device_count() * (chunk or (4 if jax.default_backend() == "cpu" else 64))
    for bucket in buckets.values():
        indices = list(bucket)
        for first in range(0, len(indices), size):
            part = indices[first : first + size]
            items = [bucket[i] for i in part + part[-1:] * (size - len(part))]
            minima = group.map(_minimize_one, (), jax.tree.map(lambda *x: np.stack(x), *items))
            for i, theta in zip(part, minima, strict=False):
                starts[i] = problems[i].parameters.build(theta)
    return starts


def _minimize_one(_: Any, item: tuple[LeastSquares, Theta]) -> Theta:
    least_squares, theta = item
    return minimize(least_squares, theta, _MAX_STEPS, _TOL, fallback=False).best.theta
