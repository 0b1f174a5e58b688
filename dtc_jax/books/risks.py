"""`risk`, which computes the value and the Greeks of every position in a book."""

import dataclasses
import functools
import warnings
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from dtc_jax.array_types import Flags, Floats
from dtc_jax.books.black_greeks import BlackGreeks, vanilla_greeks
from dtc_jax.books.blocks import in_blocks
from dtc_jax.books.book import Book
from dtc_jax.books.inputs import Inputs, check_inputs
from dtc_jax.books.report import Risk
from dtc_jax.calibration.problem.parameters import parameters_of
from dtc_jax.calibration.result import Fit
from dtc_jax.contracts.vanilla import Vanilla
from dtc_jax.core.messages import counted
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.sensitivities import Greeks, greeks
from dtc_jax.pricing.valuation import AccuracyWarning

_MOST_NAMED = 5
_INACCURATE = (
    "a Greek does not exist there, as at the strike on the last day, or needs a looser tol"
)


def risk(
    model_or_fit: Model | Fit,
    book: Book | Any,
    market: Market | None = None,
    *,
    tol: float | None = None,
) -> Risk:
    """The value and the Greeks of each position in a book, and their total.

    Args:
        model_or_fit: A model, or a fit, which also gives the vegas to its quotes.
        book: The result of `read_book`, or anything that it reads.
        market: The spot and curves. The default is the fit's.
        tol: The error allowed in each contract's price, as in `value`.

    The result has the fields of `greeks`, times each position's quantity and multiplier, and:

    - `implied_vol`, and Black-Scholes's `black_delta`, `black_gamma` and `black_vega` at it, for
      calls and puts.
    - With a fit, `parallel_vega` and `vega_by_expiry`: the derivatives, per 1.00 of volatility, as
      all its quotes or those of one of its `expiries` rise and the model is refitted.
    - `total`, with the same fields for the whole book, and `to_frame()`, `to_csv(path)` and
      `in_desk_units()`.
    - `notes` on what was assumed, and `warnings` on why not to trust it.

    A position that fails is NaN and not `ok`, with an `AccuracyWarning`. The total then lacks it,
    and is not `ok` either.

    >>> book = {"contract": ["call", "put"], "strike": 100, "maturity": 1, "quantity": [10, -10]}
    >>> total = dtc.risk(dtc.BlackScholes(sigma=0.2), book, dtc.Market(spot=110)).total
    >>> print(f"{total.price:.4f} {total.delta:.4f} {total.black_delta:.4f}")
    100.0000 10.0000 10.0000
    """
    inputs = check_inputs(model_or_fit, book, market, tol)
    book, fit = inputs.book, inputs.fit
    result, black, causes = _per_contract(inputs, tol)
    size = book.quantity * book.multiplier
    fields = {name: x for name, x in vars(result).items() if name != "ok"} | black._asdict()
    fields = jax.tree.map(lambda x: (x.T * size).T, fields) | {"implied_vol": black.implied_vol}

    failures = list(_describe_failures(book, result, causes))
    fields |= {"parallel_vega": None, "vega_by_expiry": None, "expiries": None}
    notes = inputs.notes
    if fit is not None:
        fields["expiries"], theta_by_expiry = _theta_by_expiry(fit)
        fields["vega_by_expiry"] = _chain_rule(fields["model"], fit.model, theta_by_expiry)
        fields["parallel_vega"] = fields["vega_by_expiry"].sum(axis=1)
        if np.isnan(theta_by_expiry).any():
            cause = "cannot be differentiated accurately" if fit.converged else "did not converge"
            failures.append(f"The vegas through the fit are NaN, because the fit {cause}.")
        if fit.also:
            notes += ("The vegas through the fit hold the prices of its other instruments fixed.",)
    for message in failures:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return Risk(
        **fields,
        ok=result.ok,
        notes=notes,
        warnings=(*inputs.warnings, *failures),
        _positions=functools.partial(book._columns, inputs.groups),
        _expiry_labels=() if fit is None else _expiry_labels(fit),
    )


def _per_contract(inputs: Inputs, tol: float | None) -> tuple[Greeks, BlackGreeks, dict[int, str]]:
    """The Greeks of one unit of each position, and why a whole kind failed, by its rows."""
    model, market, count = inputs.model, inputs.market, len(inputs.book)
    causes: dict[int, str] = {}

    def unknown(like: Any = 0.0) -> Floats:
        return np.full((count, *np.shape(like)), np.nan)

    fields: dict[str, Any] = {field.name: unknown() for field in dataclasses.fields(Greeks)}
    fields |= {"model": jax.tree.map(unknown, model), "ok": np.zeros(count, bool)}
    result = Greeks(**fields)
    black = BlackGreeks(*(unknown() for _ in BlackGreeks._fields))
    for rows, contract in inputs.groups:
        try:
            found = (
                vanilla_greeks(model, contract, market, tol)
                if isinstance(contract, Vanilla)
                else in_blocks(functools.partial(greeks, model, market=market, tol=tol), contract)
            )
        except ValueError as error:  # the model cannot price this kind of contract
            causes |= dict.fromkeys(rows.tolist(), str(error).rstrip("."))
            continue
        for whole, part in zip(
            jax.tree.leaves((result, black)), jax.tree.leaves(found), strict=False
        ):
            whole[rows] = part
    return result, black, causes


def _describe_failures(book: Book, result: Greeks, causes: dict[int, str]) -> Iterator[str]:
    unpriced = np.isnan(result.price)
    for failed, what in (
        (unpriced, "total lacks"),
        (~unpriced & ~result.ok, "total's Greeks lack"),
    ):
        if failed.any():
            yield f"The {what} {_list_positions(book, np.asarray(failed), causes)}."


def _list_positions(book: Book, failed: Flags, causes: dict[int, str]) -> str:
    rows = np.flatnonzero(failed).tolist()
    by_cause: dict[str, list[str]] = {}
    for row in rows[:_MOST_NAMED]:
        by_cause.setdefault(causes.get(row, _INACCURATE), []).append(book._describe(row))
    listed = ". ".join(f"At {'; '.join(places)}: {cause}" for cause, places in by_cause.items())
    more = f". {len(rows) - _MOST_NAMED:,} more are not ok" if rows[_MOST_NAMED:] else ""
    return f"{len(rows):,} of {counted(len(book), 'position')}. {listed}{more}"


def _theta_by_expiry(fit: Fit) -> tuple[Floats, Floats]:
    """The fit's maturities, and the derivative of each parameter as the quotes of each one rise."""
    times, expiry = np.unique(fit.chain.maturity, return_inverse=True)
    if not fit.converged:
        return times, np.full((len(fit.parameters), len(times)), np.nan)
    return times, np.stack([np.bincount(expiry, slopes) for slopes in fit._theta_by_vol])


def _chain_rule(by_parameter: Any, model: Model, theta_by_expiry: Floats) -> Floats:
    """The vegas of all positions, as one product of their derivatives in the parameters."""
    leaves = [x.reshape(len(x), -1) for x in jax.tree.leaves(by_parameter)]
    return np.concatenate(leaves, axis=1) @ theta_by_expiry[parameters_of(model).leaf_indices]


def _expiry_labels(fit: Fit) -> tuple[str, ...]:
    """Each expiry's date, or its maturity where dates are unknown or do not tell them apart."""
    times, first = np.unique(fit.chain.maturity, return_index=True)
    if fit.chain.expiry is None:
        short = [f"{time:.6g}" for time in times]
        return tuple(short if len(set(short)) == len(short) else map(repr, times.tolist()))
    dates = list(map(str, fit.chain.expiry[first]))
    return tuple(
        date if dates.count(date) == 1 else f"{date} {time:.6g}"
        for date, time in zip(dates, times, strict=True)
    )
