"""The class `Chain`, which holds quotes that are ready for calibration."""

import dataclasses
import datetime
import functools
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtc_jax.array_types import Flags, Floats
from dtc_jax.chains.arbitrage import find_arbitrage
from dtc_jax.chains.black import otm_price, otm_vol
from dtc_jax.chains.cells.option_symbols import ticker_of
from dtc_jax.chains.conventions.venues import NOT_TRADED
from dtc_jax.core.domains import NON_NEGATIVE, POSITIVE
from dtc_jax.core.files import atomic_write
from dtc_jax.core.messages import counted, quote
from dtc_jax.core.validation import as_floats, check_value, joint_shape
from dtc_jax.market.market import Market

if TYPE_CHECKING:
    import pandas as pd

_REQUIRED = ("maturity", "strike", "forward", "discount", "implied_vol")
_ARRAYS = (*_REQUIRED, "is_call", "bid", "ask", "expiry")


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class Chain:
    """Quotes of out-of-the-money European options on one underlying, ready for calibration.

    The arguments broadcast, and are stored as flat read-only arrays with one entry for each quote.
    `maturity` is in years and `implied_vol` is a fraction. Quotes of one maturity share their
    `forward` and `discount`. `bid` and `ask` are prices of the out-of-the-money option (a call
    where `is_call`), and `expiry` holds dates; each is `None` if unknown. `spot` defaults to the
    discounted forward of the shortest maturity. `dropped` counts the quotes that `read_chain` left
    out, by reason, and `notes` lists what it assumed. `underlying` is a ticker such as "SPX", or
    `None` if unknown.

    >>> chain = dtc.Chain(
    ...     maturity=0.5, strike=[90, 100, 110], forward=101.0, discount=0.99,
    ...     implied_vol=[0.24, 0.21, 0.19],
    ... )
    >>> chain.is_call.tolist()
    [False, False, True]
    >>> len(chain[chain.strike > 95])
    2
    """

    maturity: Floats
    strike: Floats
    forward: Floats
    discount: Floats
    implied_vol: Floats
    is_call: Flags
    bid: Floats | None
    ask: Floats | None
    expiry: NDArray[np.datetime64] | None
    spot: float
    date: datetime.date | None
    dropped: Mapping[str, int]
    notes: tuple[str, ...]
    underlying: str | None

    def __init__(
        self,
        *,
        maturity: ArrayLike,
        strike: ArrayLike,
        forward: ArrayLike,
        discount: ArrayLike,
        implied_vol: ArrayLike,
        is_call: ArrayLike | None = None,
        bid: ArrayLike | None = None,
        ask: ArrayLike | None = None,
        expiry: ArrayLike | None = None,
        spot: float | None = None,
        date: datetime.date | str | None = None,
        dropped: Mapping[str, int] | None = None,
        notes: Sequence[str] = (),
        underlying: str | None = None,
    ) -> None:
        values = maturity, strike, forward, discount, implied_vol, is_call, bid, ask, expiry
        arrays = _flatten({n: v for n, v in zip(_ARRAYS, values, strict=True) if v is not None})
        _check_and_complete(arrays)
        if spot is None:
            first = arrays["maturity"].argmin()
            spot = arrays["forward"][first] * arrays["discount"][first]
        check_value("Chain.spot", spot, POSITIVE, ())
        for array in arrays.values():
            array.flags.writeable = False
        self.__dict__.update(
            dict.fromkeys(_ARRAYS) | arrays,
            spot=float(spot),
            date=None if date is None else _as_dates("date", date).item(),
            dropped=dict(dropped or {}),
            notes=tuple(notes),
            underlying=ticker_of(str(underlying)) if underlying else None,
        )

    def __len__(self) -> int:
        return len(self.maturity)

    def __getitem__(self, index: Any) -> "Chain":
        """The chain of the quotes selected by a mask, a slice or an array of indices."""
        index = index if isinstance(index, slice) else np.asarray(index)
        arrays = {n: a[index] for n in _ARRAYS if (a := getattr(self, n)) is not None}
        return dataclasses.replace(self, **arrays)

    def __repr__(self) -> str:
        times = np.unique(self.maturity)
        span = f"from {times[0]:.3g} to" if len(times) > 1 else "of"
        return (
            f"Chain({counted(len(self), 'quote', spec='')}, "
            f"{counted(len(times), 'maturity', 'maturities', spec='')} "
            f"{span} {counted(times[-1], 'year', spec='.3g')}, spot {self.spot:.6g})"
        )

    @functools.cached_property
    def market(self) -> Market:
        """The spot and curves that reproduce `forward` and `discount` at each maturity."""
        times, first = np.unique(self.maturity, return_index=True)
        return Market.from_forwards(self.spot, times, self.forward[first], self.discount[first])

    @functools.cached_property
    def price(self) -> Floats:
        """Black's price at `implied_vol`: the mid, where the source had a bid and an ask."""
        return self._black(otm_price, self.implied_vol)

    @functools.cached_property
    def bid_vol(self) -> Floats | None:
        """The implied volatility of `bid`."""
        return None if self.bid is None else self._black(otm_vol, self.bid)

    @functools.cached_property
    def ask_vol(self) -> Floats | None:
        """The implied volatility of `ask`."""
        return None if self.ask is None else self._black(otm_vol, self.ask)

    def _black(self, formula: Any, values: Floats) -> Floats:
        result = formula(values, self.maturity, self.strike, self.forward, self.discount)
        result.flags.writeable = False
        return result

    def arbitrage(self) -> dict[str, Flags]:
        """Masks of the quotes in a "butterfly", "vertical" or "calendar" arbitrage.

        A quote is flagged if selling it at its bid and buying its neighbours at their asks locks
        in a profit. Without a bid and an ask, `price` serves as both.
        """
        bid, ask = (self.price if side is None else side for side in (self.bid, self.ask))
        scale = self.discount * self.forward
        return find_arbitrage(self.maturity, self.strike / self.forward, bid / scale, ask / scale)

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with one row for each quote (a tidy table), which `read_chain` accepts."""
        import pandas as pd

        columns = {name: getattr(self, name) for name in _REQUIRED} | {
            "type": np.where(self.is_call, "call", "put"),
            "bid": self.bid,
            "ask": self.ask,
            "spot": self.spot,
            "expiry": self.expiry,
            "date": None if self.date is None else np.datetime64(self.date, "s"),
            # Options on a volatility index must not be read back as those on a share.
            "underlying": self.underlying if self.underlying in NOT_TRADED else None,
        }
        return pd.DataFrame({name: value for name, value in columns.items() if value is not None})

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Writes `to_frame()` as CSV, atomically. `read_chain` reads it back bit for bit."""
        with atomic_write(path) as temporary:
            self.to_frame().to_csv(temporary, index=False, lineterminator="\n", compression=None)


def _as_dates(name: str, value: Any) -> NDArray[np.datetime64]:
    try:
        if np.asarray(value).dtype.kind in "fiub":
            raise ValueError
        return np.asarray(value, "datetime64[D]")
    except (TypeError, ValueError):
        raise ValueError(
            f"Chain.{name} must hold dates such as '2026-03-13', but is {quote(value, 80)}."
        ) from None


def _flatten(given: dict[str, Any]) -> dict[str, Any]:
    """Checks each argument on its own, and broadcasts them all to flat arrays of one length."""
    arrays: dict[str, Any] = {}
    for name in dict.fromkeys([*_REQUIRED, *given]):
        value = given.get(name)
        if name == "expiry":
            arrays[name] = _as_dates(name, value)
        elif name == "is_call":
            arrays[name] = np.asarray(value)
            if arrays[name].dtype != bool:
                raise ValueError(f"Chain.is_call must hold booleans, but is {quote(value, 80)}.")
        else:
            check_value(f"Chain.{name}", value, POSITIVE if name in _REQUIRED else NON_NEGATIVE)
            arrays[name] = np.asarray(as_floats(value), np.float64)
    shape = joint_shape(arrays)
    if 0 in shape:
        raise ValueError("A Chain needs at least one quote, but has none.")
    return {name: np.broadcast_to(array, shape).flatten() for name, array in arrays.items()}


def _check_and_complete(arrays: dict[str, Any]) -> None:
    """Checks the arrays against each other, and fills in `is_call`, in place.

    Forwards or discounts of one maturity that differ only by rounding are made equal.
    """
    maturity, strike, forward, discount = (arrays[name] for name in _REQUIRED[:4])

    def reject(wrong: Flags, problem: str) -> None:
        if wrong.any():
            i = wrong.argmax()
            raise ValueError(
                f"Chain: {problem} (quote {i}: maturity {maturity[i]:g}, strike {strike[i]:g})."
            )

    _, first, group = np.unique(maturity, return_index=True, return_inverse=True)
    for name in ("forward", "discount"):
        shared = arrays[name][first][group]
        reject(np.abs(arrays[name] / shared - 1) > 1e-12, f"one maturity must have one {name}")
        arrays[name] = shared
    forward = arrays["forward"]
    arrays.setdefault("is_call", strike >= forward)
    reject(
        np.where(arrays["is_call"], strike < forward, strike > forward),
        "is_call must select the out-of-the-money option, so leave it out or use read_chain",
    )
    if ("bid" in arrays) != ("ask" in arrays):
        raise ValueError("Chain: give both bid and ask, or neither.")
    if "bid" in arrays:
        reject(arrays["bid"] > arrays["ask"], "a bid is above its ask")
        bound = discount * np.minimum(strike, forward)
        reject(arrays["ask"] >= bound, "an ask is above the most that the option can be worth")
