"""Quotes that are ready for calibration."""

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
    """Out-of-the-money European quotes on one underlying, as flat read-only arrays of one length.

    `maturity` is in years and `implied_vol` is a fraction. Quotes of one maturity share their
    `forward` and `discount`. `bid` and `ask` are prices of the out-of-the-money option (a call
    where `is_call`), and `expiry` holds dates; each is `None` where unknown. `spot` defaults to
    the first discounted forward. `dropped` counts the quotes that reading left out, by reason,
    and `notes` lists what it assumed. The arguments broadcast, and are then flattened.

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
    ) -> None:
        values = maturity, strike, forward, discount, implied_vol, is_call, bid, ask, expiry
        arrays = _flatten({n: v for n, v in zip(_ARRAYS, values, strict=True) if v is not None})
        _settle_quotes(arrays)
        if spot is None:
            first = arrays["maturity"].argmin()
            spot = arrays["forward"][first] * arrays["discount"][first]
        check_value("Chain.spot", spot, POSITIVE, ())
        for array in arrays.values():
            array.flags.writeable = False
        self.__dict__.update(
            dict.fromkeys(_ARRAYS) | arrays,
            spot=float(spot),
            date=None if date is None else _days("date", date).item(),
            dropped=dict(dropped or {}),
            notes=tuple(notes),
        )

    def __len__(self) -> int:
        return len(self.maturity)

    def __getitem__(self, which: Any) -> "Chain":
        """The quotes that a mask, a slice or an array of indices picks."""
        which = which if isinstance(which, slice) else np.asarray(which)
        arrays = {n: a[which] for n in _ARRAYS if (a := getattr(self, n)) is not None}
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
        """The tidy table: a pandas frame with one row a quote, which `read_chain` takes back."""
        import pandas as pd

        columns = {name: getattr(self, name) for name in _REQUIRED} | {
            "type": np.where(self.is_call, "call", "put"),
            "bid": self.bid,
            "ask": self.ask,
            "spot": self.spot,
            "expiry": self.expiry,
            "date": None if self.date is None else np.datetime64(self.date, "s"),
        }
        return pd.DataFrame({name: value for name, value in columns.items() if value is not None})

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Writes the tidy table atomically. `read_chain` reads it back bit for bit."""
        with atomic_write(path) as draft:
            self.to_frame().to_csv(draft, index=False, lineterminator="\n", compression=None)


def _days(name: str, value: Any) -> NDArray[np.datetime64]:
    try:
        if np.asarray(value).dtype.kind in "fiub":
            raise ValueError
        return np.asarray(value, "datetime64[D]")
    except (TypeError, ValueError):
        raise ValueError(
            f"Chain.{name} must hold dates such as '2026-03-13', but is {quote(value, 80)}."
        ) from None


def _flatten(given: dict[str, Any]) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    for name in dict.fromkeys([*_REQUIRED, *given]):
        value = given.get(name)
        if name == "expiry":
            arrays[name] = _days(name, value)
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


def _settle_quotes(arrays: dict[str, Any]) -> None:
    """Checks the arrays against each other, evens out rounding, and fills in `is_call`."""
    maturity, strike, forward, discount = (arrays[name] for name in _REQUIRED[:4])

    def refuse(wrong: Flags, what: str) -> None:
        if wrong.any():
            i = wrong.argmax()
            raise ValueError(
                f"Chain: {what} (quote {i}: maturity {maturity[i]:g}, strike {strike[i]:g})."
            )

    _, first, group = np.unique(maturity, return_index=True, return_inverse=True)
    for name in ("forward", "discount"):
        shared = arrays[name][first][group]
        refuse(np.abs(arrays[name] / shared - 1) > 1e-12, f"one maturity must have one {name}")
        arrays[name] = shared
    forward = arrays["forward"]
    arrays.setdefault("is_call", strike >= forward)
    refuse(
        np.where(arrays["is_call"], strike < forward, strike > forward),
        "is_call must name the out-of-the-money side, so leave it out or use read_chain",
    )
    if ("bid" in arrays) != ("ask" in arrays):
        raise ValueError("Chain: give both bid and ask, or neither.")
    if "bid" in arrays:
        refuse(arrays["bid"] > arrays["ask"], "a bid is above its ask")
        bound = discount * np.minimum(strike, forward)
        refuse(arrays["ask"] >= bound, "an ask is above the most that the option can be worth")
