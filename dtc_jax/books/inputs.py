"""Checks the model, the book and the market of a risk report, and notes what is doubtful."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.books.book import Book, Group
from dtc_jax.books.reading import read_book
from dtc_jax.calibration.extrapolation import extrapolation_notes, outside_quotes, time_of_day_notes
from dtc_jax.calibration.fit_warnings import FitWarning
from dtc_jax.calibration.result import Fit
from dtc_jax.chains.cells.dates import as_date
from dtc_jax.chains.day_count import default_origin
from dtc_jax.core.domains import POSITIVE
from dtc_jax.core.fields import replace
from dtc_jax.core.messages import quote, user_stacklevel
from dtc_jax.core.precision import require_x64
from dtc_jax.core.validation import check_value, joint_shape, require_type
from dtc_jax.jax_tools.tracers import is_transforming
from dtc_jax.market.curve import Curve
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model

_LARGE_CARRY_ERROR = 0.03
_KNOTS = 64


class Inputs(NamedTuple):
    """The checked arguments. `groups` has the book's contracts, with their maturities."""

    model: Model
    fit: Fit | None
    book: Book
    groups: tuple[Group, ...]
    market: Market
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def check_inputs(model_or_fit: Any, book: Any, market: Market | None, tol: float | None) -> Inputs:
    """Raises `ValueError` or `TypeError` for an argument that is wrong."""
    require_x64()
    if is_transforming():
        raise ValueError("A book's risk cannot be traced. Use dtc.greeks or dtc.price under jit.")
    fit = model_or_fit if isinstance(model_or_fit, Fit) else None
    model = model_or_fit if fit is None else fit.model
    require_type("model_or_fit", model, Model, "dtc.BlackScholes(sigma=0.2), or else a fit")
    if tol is not None:
        check_value("tol", tol, POSITIVE, ())
    book = book if isinstance(book, Book) else read_book(book)
    default, called = default_origin(None if fit is None else fit.chain.date)
    now = default if book._now is None else book._now
    groups = book._on(now)
    market = _checked_market(fit.chain.market if fit and market is None else market, groups)

    notes, doubts = list(book.notes), [] if fit is None else list(fit.warnings)
    if book._is_dated.any() and book._now is None:
        notes.append(f"Expiries are counted from {called}.")
    # With a spot of its own, a book may well borrow a model, as SPY's does from SPX.
    theirs = fit.chain.underlying if fit and market.spot == fit.chain.spot else None
    if theirs and book.underlying not in (None, theirs):
        doubts.append(
            f"The positions are on {quote(book.underlying)}, but the fit and its spot are those of "
            f"{quote(theirs)}. Fit that underlying's own options, or give its spot."
        )
        warnings.warn(doubts[-1], FitWarning, stacklevel=user_stacklevel())
    if any(contract.reads_spot for _, contract in groups):
        notes += _notes_on_carry(market)
    if fit is not None:
        notes += _notes_on_fit(fit, book, groups, market, now)
    return Inputs(model, fit, book, groups, market, tuple(notes), tuple(doubts))


def _checked_market(market: Market | None, groups: tuple[Group, ...]) -> Market:
    if market is None and any(contract.reads_spot for _, contract in groups):
        raise ValueError("With a model and no fit, give a market, such as dtc.Market(spot=100).")
    market = Market(spot=1.0) if market is None else market
    require_type("market", market, Market, "dtc.Market(spot=100)")
    if joint_shape(market.terms()):
        raise ValueError(
            "The market must have one spot and one rate. For several spots, use profit_and_loss."
        )
    curves = {name: x for name, x in vars(market).items() if isinstance(x, Curve)}
    return replace(market, **{name: _padded(curve) for name, curve in curves.items()})


def _padded(curve: Curve) -> Curve:
    """The same curve with a standard number of knots, so that each day's fit compiles nothing."""
    times, rates = np.asarray(curve.times), np.asarray(curve.rates)
    later = times[-1] + np.arange(1.0, 1 + -len(times) % _KNOTS)
    integrals = times * rates
    forward = rates[0] if len(times) == 1 else np.diff(integrals)[-1] / np.diff(times)[-1]
    more = (integrals[-1] + forward * (later - times[-1])) / later
    return replace(curve, times=np.append(times, later), rates=np.append(rates, more))


def _notes_on_fit(
    fit: Fit, book: Book, groups: tuple[Group, ...], market: Market, now: float
) -> Iterator[str]:
    outside, chain = np.zeros((3, len(book)), bool), fit.chain
    for rows, contract in groups:
        outside[:, rows] = outside_quotes(fit, contract, market.spot)
    yield from extrapolation_notes(fit, outside, "position")
    if chain.date not in (None, as_date(now)):
        yield f"The book is of {as_date(now)}, but the fit is of {chain.date}."
    yield from time_of_day_notes(fit, book._expiry, now)


def _notes_on_carry(market: Market) -> Iterator[str]:
    """Theta uses today's carry, which a slight error in the spot or the first forward distorts."""

    def today_and_over_a_year(rate: Any) -> Floats:
        if not isinstance(rate, Curve):
            return np.full(2, rate)
        times, rates = np.asarray(rate.times), np.asarray(rate.rates)
        return np.array([rates[times > 0][0], np.interp(1.0, times, times * rates)])

    today, usual = today_and_over_a_year(market.rate) - today_and_over_a_year(market.dividend)
    if abs(today - usual) > _LARGE_CARRY_ERROR:
        yield (
            f"Theta includes the forward's drift to the first expiry, which is {today:.1%} a year "
            f"against {usual:.1%} over a year. That adds {usual - today:+.3f} × spot × delta a "
            "year. If the spot or that forward is stale, give a flat rate and dividend yield."
        )
