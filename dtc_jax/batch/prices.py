"""`price_batch`, which prices contracts under many scenarios, one chunk of them at a time."""

import math
import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from dtc_jax.batch.checkpoint import open_output
from dtc_jax.batch.devices import check_chunk, on_all_cores
from dtc_jax.batch.fingerprint import fingerprint
from dtc_jax.batch.formats import Csv, Format, Npy, Parquet, checked_suffix
from dtc_jax.batch.process_group import ProcessGroup, process_group
from dtc_jax.batch.scenarios import NAME, Columns, base_market, read_columns, tabulate
from dtc_jax.batch.shared_rule import plan_rule, price_on_rule
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.messages import counted
from dtc_jax.core.percent import warn_if_percent
from dtc_jax.core.validation import require_type
from dtc_jax.jax_tools.tracers import is_traced
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.problem import Problem, make_problem
from dtc_jax.pricing.quadrature.fallback import Fallback
from dtc_jax.pricing.valuation import AccuracyWarning, value_problem

#: The most prices that are returned in memory: 1 GB.
MAX_IN_MEMORY = 2**27
# With many dates, a scenario takes so much time and memory that a chunk holds only this many.
_MOST_WITH_MANY_DATES = 4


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
    """Prices contracts under each row of a table of scenarios, using all devices.

    Args:
        model: A model for the scenarios to change, or a class if they give every parameter.
        scenarios: A CSV, Excel, JSON or Parquet file, a pandas or Polars frame, an Arrow table, or
            a mapping of columns. A column sets a parameter ("kappa", "M[0,1]") or `spot`, `rate`
            or `dividend`. A column `name` labels the rows of a .csv or .parquet file.
        out: A .npy, .csv or .parquet file, which is written as the batch runs. If the run is
            stopped, the same call resumes it. A second batch that writes the same file at the same
            time raises `ValueError`. With no file, the prices are returned.
        chunk: How many scenarios each device prices at a time. The default bounds the memory.
        progress: Called after each chunk with the number of scenarios done, and their total.

    The first axis of the prices runs over the scenarios. A price that cannot meet the tolerance is
    NaN, with one `AccuracyWarning` for the batch.

    >>> call, market = dtc.Call(strike=100, maturity=1), dtc.Market(spot=100)
    >>> print(dtc.price_batch(dtc.BlackScholes, {"sigma": [0.1, 0.2]}, call, market).round(4))
    [3.9878 7.9656]
    """
    advice = "Run the same command again" + ("." if out is None else f": it resumes {out}.")
    # The checks are inside the group, since a file may be missing on only one host.
    with process_group(advice) as group:
        if not (isinstance(model, type) and issubclass(model, Model)):
            require_type("model", model, Model, "dtc.Heston or fit.model")
        check_chunk(chunk)
        path = None if out is None else Path(os.path.realpath(Path(out).expanduser()))
        suffix = "" if path is None else checked_suffix(path)
        given = read_columns(scenarios)
        base, columns, table = tabulate(model, given)
        warn_if_percent(columns.named_values(table))
        problem = make_problem(base, contract, base_market(market, columns), tol, rtol)
        if is_traced(problem):
            raise ValueError("price_batch cannot be traced. Use jax.vmap of dtc.price under jit.")
        problem.check()
        shape = (len(table), *problem.layout.shape)

        def run(done: int) -> Iterator[np.ndarray]:
            first = group.barrier(done)  # only process 0 knows where the output resumes
            return _price_chunks(group, problem, columns, table, first, chunk, progress or _ignore)

        prices, failed = None, 0
        if path is None:
            prices = _collect(run(0), shape)
            failed = int(np.isnan(prices).sum())
        elif jax.process_index():  # the other processes only compute
            for _ in run(0):
                pass
        else:
            file_format = _file_format(suffix, problem, shape, given.get(NAME))
            job = fingerprint(problem, columns, table, given.get(NAME))
            with open_output(path, job, file_format) as output:
                for part in run(output.written.done):
                    output.append(part)
            failed = output.written.failed
    _warn_of_failures(failed, shape)
    return prices


def _ignore(done: int, total: int) -> None:
    pass


def _price_chunks(
    group: ProcessGroup,
    problem: Problem,
    columns: Columns,
    table: np.ndarray,
    first: int,
    chunk: int | None,
    progress: Callable[[int, int], Any],
) -> Iterator[np.ndarray]:
    """The prices of the scenarios from row `first` on, one chunk at a time."""
    rule = plan_rule(problem, columns, table) if first < len(table) else None
    on_cpu, devices = jax.default_backend() == "cpu", jax.device_count()
    # Even one option needs a transform, and a shared rule holds all of its nodes at once.
    per_scenario = max(math.prod(problem.layout.shape), 128, 0 if rule is None else rule.p.size)

    def fitting(prices: int) -> int:
        most = chunk or max((prices if on_cpu else 2**21) // per_scenario, 1)
        if problem.contract.reads_path and not chunk:
            most = min(most, _MOST_WITH_MANY_DATES)
        return devices * min(most, 2 ** (len(table) // devices).bit_length())

    # Few scenarios miss a shared rule, so those go on in small chunks.
    size, own_size = map(fitting, (2**15, 2**15) if rule is None else (2**17, 2**12))
    passes = [] if rule is None else [_Pass(price_on_rule, (problem, columns, rule), size, ())]
    for fallback in (Fallback.NONE, Fallback.SHARED):
        passes.append(_Pass(_price_scenario, (problem, columns), own_size, (fallback,)))

    def price_chunk(start: int) -> np.ndarray:
        return _in_passes(group, passes, table[start : start + size])

    # A price's last bits depend on its chunk, so a resumed run keeps the chunk boundaries.
    starts = range(first - first % size, len(table) if first < len(table) else 0, size)
    for start, prices in zip(starts, on_all_cores(price_chunk, starts), strict=True):
        yield prices[max(first - start, 0) :]
        progress(start + len(prices), len(table))


class _Pass(NamedTuple):
    """One way to price scenarios, `size` at a time: `function(shared, row, *options)`."""

    function: Callable[..., Array]
    shared: Any
    size: int
    options: tuple[Any, ...]


def _in_passes(group: ProcessGroup, passes: list[_Pass], rows: np.ndarray) -> np.ndarray:
    """Prices all rows by the first pass, and those that have any NaN by the passes after it."""
    (function, shared, size, options), *later = passes
    parts = []
    for start in range(0, len(rows), size):
        padded = rows[np.minimum(np.arange(start, start + size), len(rows) - 1)]
        parts.append(group.map(function, shared, padded, *options)[: len(rows) - start])
    prices = parts[0] if len(parts) == 1 else np.concatenate(parts)
    failed = np.isnan(prices.reshape(len(rows), -1).sum(axis=1))
    if later and failed.any():
        prices = prices.copy()
        prices[failed] = _in_passes(group, later, rows[failed])
    return prices


def _price_scenario(
    shared: tuple[Problem, Columns], row: Float[Array, " columns"], fallback: Fallback
) -> Array:
    problem, columns = shared
    return value_problem(columns.apply(problem, row), fallback=fallback).price


def _collect(chunks: Iterator[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    if math.prod(shape) > MAX_IN_MEMORY:
        raise ValueError(
            f"These are {math.prod(shape):,} prices, and at most {MAX_IN_MEMORY:,} are returned "
            "in memory. Give out='prices.npy'."
        )
    prices, done = np.empty(shape), 0
    for part in chunks:
        prices[done : done + len(part)] = part
        done += len(part)
    return prices


def _file_format(
    suffix: str, problem: Problem, shape: tuple[int, ...], names: list[str] | None
) -> Format:
    if suffix == ".npy":
        return Npy(shape)
    labels = _column_labels(problem)
    return Csv(labels, names) if suffix == ".csv" else Parquet(Npy(shape), labels, names)


def _column_labels(problem: Problem) -> list[str]:
    """The header of each price, from the terms that vary: "strike=90 maturity=0.5"."""
    terms, shape = problem.contract.terms() | problem.market.terms(), problem.layout.shape
    labels = [
        [f"{name.partition('.')[2]}={value:.10g}" for value in np.broadcast_to(x, shape).flat]
        for name, x in terms.items()
        if np.size(x) > 1
    ]
    return list(map(" ".join, zip(*labels, strict=True))) or ["price"]


def _warn_of_failures(failed: int, shape: tuple[int, ...]) -> None:
    if failed:
        warnings.warn(
            f"{failed:,} of {counted(math.prod(shape), 'price is', 'prices are')} NaN: the "
            "scenario violates a constraint on the model's parameters, or the price cannot meet "
            "the tolerance.",
            AccuracyWarning,
            stacklevel=3,
        )
