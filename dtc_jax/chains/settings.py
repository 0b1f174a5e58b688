"""Checks the arguments of `read_chain`, and holds them for the stages of reading."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from dtc_jax.core.domains import NON_NEGATIVE, POSITIVE, REAL
from dtc_jax.core.messages import quote
from dtc_jax.core.validation import check_value
from dtc_jax.market.curve import Curve

#: The allowed values of each argument that has a fixed set of them.
CHOICES: dict[str, tuple[Any, ...]] = {
    "quotes": ("bid_ask", "mid", "last", "vol"),
    "option_type": ("call", "put"),
    "time_unit": ("days", "trading_days", "weeks", "months", "years"),
    "strike_unit": ("price", "fraction", "percent", "log"),
    "relative_to": ("spot", "forward"),
    "vol_unit": ("fraction", "percent"),
    "decimal": (".", ","),
    "grid_rows": ("strike", "maturity"),
    "delta": ("forward", "spot", "forward-adjusted", "spot-adjusted"),
    "atm": ("delta-neutral", "forward", "spot"),
    "exercise": ("european", "american"),
    "day_first": (True, False),
    "in_coin": (True, False),
    "keep_stale": (True, False),
}
_DOMAINS = {
    "spot": POSITIVE,
    "rate": REAL,
    "dividend": REAL,
    "min_maturity": NON_NEGATIVE,
    "max_maturity": POSITIVE,
    "min_moneyness": NON_NEGATIVE,
    "max_moneyness": POSITIVE,
    "max_spread": POSITIVE,
    "min_delta": NON_NEGATIVE,
    "strike_scale": POSITIVE,
    "price_scale": POSITIVE,
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The keyword arguments of `read_chain`. Invalid ones raise `ValueError`."""

    spot: float | None
    date: Any
    rate: float | Curve | None
    dividend: float | Curve | None
    expiry: Any
    underlying: str | None
    sheet: str | None
    min_maturity: float | None
    max_maturity: float | None
    min_moneyness: float | None
    max_moneyness: float | None
    max_spread: float | None
    keep_stale: bool
    quotes: str | None
    option_type: str | None
    time_unit: str | None
    strike_unit: str | None
    relative_to: str | None
    vol_unit: str | None
    day_first: bool | None
    decimal: str | None
    grid_rows: str | None
    in_coin: bool | None
    columns: Mapping[str, str] | None
    min_delta: float | None
    delta: str | None
    atm: str | None
    strike_scale: float | None
    price_scale: float | None
    exercise: str | None

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        for name, value in given.items():
            if name in CHOICES and value not in CHOICES[name]:
                listed = ", ".join(map(repr, CHOICES[name]))
                raise ValueError(f"`{name}` must be one of {listed}, but is {quote(value)}.")
            if name in _DOMAINS and not (isinstance(value, Curve) and _DOMAINS[name] is REAL):
                if np.ndim(value):
                    raise ValueError(f"`{name}` must be one number, but is {quote(value)}.")
                check_value(f"`{name}`", value, _DOMAINS[name])
                if _DOMAINS[name] is REAL and abs(value) > 1:
                    raise ValueError(f"`{name}` is a fraction (0.03 for 3%), but is {value}.")
        if given.get("min_delta", 0) > 0.5:
            raise ValueError(
                "`min_delta` is a fraction of at most 0.5 (0.1 for 10 delta), "
                f"but is {self.min_delta}."
            )
        for name in ("maturity", "moneyness"):
            if given.get(f"min_{name}", 0) > given.get(f"max_{name}", np.inf):
                raise ValueError(f"`min_{name}` is above `max_{name}`.")
        if not isinstance(given.get("columns", {}), Mapping):
            raise ValueError("`columns` must map meanings to headers, such as {'strike': 'Basis'}.")
