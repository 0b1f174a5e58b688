"""`price_batch`."""

import hashlib
import math
import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.batch.devices import check_chunk
from dtc_jax.batch.formats import Csv, Npy, is_csv
from dtc_jax.batch.journal import open_journal
from dtc_jax.batch.scenarios import Columns, read_columns, tabulate, with_spot
from dtc_jax.batch.team import Team, together
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.messages import counted
from dtc_jax.core.percent import warn_if_percent
from dtc_jax.jax_tools.tracers import is_traced
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.problem import Problem, make_problem, require_type
from dtc_jax.pricing.valuation import AccuracyWarning, value_problem

#: The most prices that are returned in memory: 1 GB.
MOST_IN_MEMORY = 2**27


def price_batch(
    model: Model | type[Model],
    scenarios: Any,
    contract: Contract,
    market: Market | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    tol: float | None = None,
    rtol: float | None = None,
    chunk: int | None = None,
    progress: Callable[[int, int], Any] | None = None,
) -> np.ndarray | None:
    """Prices the contracts under each scenario, a chunk at a time, on all devices.

    Args:
        model: A model for the scenarios to change, or a class if they give every parameter.
        scenarios: A CSV or Excel file, a pandas frame, or a mapping of columns. A column sets a
            parameter ("kappa", "M[0,1]") or `spot`, `rate` or `dividend`.
        out: A .npy or .csv file, which is written as the batch runs. If the run is stopped, the
            same call goes on from there. A second batch on the same file raises `ValueError`. With
            no file, the prices are returned.
        chunk: Scenarios at a time on each device. The default bounds the memory.
        progress: Called after each chunk with the scenarios done, and their total.

    The first axis runs over the scenarios. A price that cannot meet the tolerance is NaN, with one
    `AccuracyWarning` for the batch.

    >>> call, market = dtc.Call(strike=100, maturity=1), dtc.Market(spot=100)
    >>> print(dtc.price_batch(dtc.BlackScholes, {"sigma": [0.1, 0.2]}, call, market).round(4))
    [3.9878 7.9656]
    """
    advice = "Run the same command again" + ("." if out is None else f": it resumes {out}.")
    # The checks are inside, since a file may be missing on one host alone.
    with together(advice) as team:
        if not (isinstance(model, type) and issubclass(model, Model)):
            require_type("model", model, Model, "dtc.Heston or fit.model")
        check_chunk(chunk)
        path = None if out is None else Path(os.path.realpath(Path(out).expanduser()))
        text = path is not None and is_csv(path)
        base, columns, table = tabulate(model, read_columns(scenarios))
        warn_if_percent(columns.given(table))
        problem = make_problem(base, contract, with_spot(market, columns), tol, rtol)
        if is_traced(problem):
            raise ValueError("price_batch cannot be traced. Use jax.vmap of dtc.price under jit.")
        problem.check()
        shape = (len(table), *problem.layout.shape)

        def run(done: int) -> Iterator[np.ndarray]:
            first = team.meet(done)
            return _chunks(team, problem, columns, table, first, chunk, progress or _ignore)

        prices, failed = None, 0
        if path is None:
            prices = _collect(run(0), shape)
            failed = int(np.isnan(prices).sum())
        elif jax.process_index():  # the other processes only compute
            for _ in run(0):
                pass
        else:
            form = Csv(_labels(problem)) if text else Npy(shape)
            with open_journal(path, _fingerprint(problem, columns, table), form) as journal:
                for part in run(journal.written.done):
                    journal.append(part)
            failed = journal.written.failed
    _warn(failed, shape)
    return prices


def _ignore(done: int, total: int) -> None:
    pass


def _chunks(
    team: Team,
    problem: Problem,
    columns: Columns,
    table: np.ndarray,
    first: int,
    chunk: int | None,
    progress: Callable[[int, int], Any],
) -> Iterator[np.ndarray]:
    room = 2**15 if jax.default_backend() == "cpu" else 2**21
    each = max(math.prod(problem.layout.shape), 128)  # a lone option has a transform of its own
    devices = jax.device_count()
    size = devices * min(chunk or max(room // each, 1), 2 ** (len(table) // devices).bit_length())
    # A price's last bits depend on its chunk, so a resumed run keeps the chunks of a whole one.
    for start in range(first - first % size, len(table) if first < len(table) else 0, size):
        end = min(start + size, len(table))
        rows = table[np.minimum(np.arange(start, start + size), end - 1)]
        prices = team.spread(_price, (problem, columns), rows, False)
        if np.isnan(prices).any():
            prices = team.spread(_price, (problem, columns), rows, True)
        yield prices[max(first - start, 0) : end - start]
        progress(end, len(table))


def _price(shared: tuple[Problem, Columns], row: Float[Array, " columns"], fallback: bool) -> Array:
    problem, columns = shared
    return value_problem(columns.apply(problem, row), fallback=fallback).price


def _collect(chunks: Iterator[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    if math.prod(shape) > MOST_IN_MEMORY:
        raise ValueError(
            f"These are {math.prod(shape):,} prices, and at most {MOST_IN_MEMORY:,} are returned "
            "in memory. Give out='prices.npy'."
        )
    prices, done = np.empty(shape), 0
    for part in chunks:
        prices[done : done + len(part)] = part
        done += len(part)
    return prices


def _fingerprint(problem: Problem, columns: Columns, table: np.ndarray) -> str:
    """Names the job in its note. Drafts on disk have this name, so it must not change."""
    leaves, tree = jax.tree.flatten(problem)
    digest = hashlib.sha256(repr((tree, columns.names, list(map(np.shape, leaves)))).encode())
    for array in (table, *leaves):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _labels(problem: Problem) -> list[str]:
    """Each price's column in a CSV file, by the terms that vary: "strike=90 maturity=0.5"."""
    terms, shape = problem.contract.terms() | problem.market.terms(), problem.layout.shape
    spelled = [
        [f"{name.partition('.')[2]}={value:.10g}" for value in np.broadcast_to(x, shape).flat]
        for name, x in terms.items()
        if np.size(x) > 1
    ]
    return list(map(" ".join, zip(*spelled, strict=True))) or ["price"]


def _warn(failed: int, shape: tuple[int, ...]) -> None:
    if failed:
        warnings.warn(
            f"{failed:,} of {counted(math.prod(shape), 'price is', 'prices are')} NaN: the "
            "scenario breaks one of the model's rules, or the price cannot meet the tolerance.",
            AccuracyWarning,
            stacklevel=3,
        )
