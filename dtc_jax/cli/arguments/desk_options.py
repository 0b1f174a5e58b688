"""Flags in the terms that trading desks use: for swaps, and for the units of the Greeks."""

from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
import typer

from dtc_jax.cli.arguments import values
from dtc_jax.cli.arguments.flags import option
from dtc_jax.contracts import VarianceSwap, VolatilitySwap
from dtc_jax.core.domains import POSITIVE_VOLATILITY, REAL
from dtc_jax.core.validation import check_value

StrikeVol: TypeAlias = Annotated[
    list[str] | None,
    option(
        "LIST",
        "A swap's strike as a volatility (0.2), in place of --strike.",
        "Swaps in a desk's terms",
    ),
]
VegaNotional: TypeAlias = Annotated[
    str | None,
    option(
        "NUMBER",
        "What the swap gains for each volatility point above its strike, at first.",
        "Swaps in a desk's terms",
    ),
]
DeskUnits: TypeAlias = Annotated[
    bool,
    typer.Option(
        "--desk-units",
        help="Give Greeks per point (0.01) of volatility or of the rate, and theta per day.",
        rich_help_panel="Output",
    ),
]


class SwapTerms(NamedTuple):
    """Whether a swap was given in a desk's terms, and how it then differs from the contract."""

    given: bool = False
    on_variance: bool = False
    vega_notional: float | None = None

    def as_vol(self, strike: Any) -> Any:
        return np.sqrt(strike) if self.on_variance else strike

    def notional(self, strike: Any) -> Any:
        """The units of the contract. A point is 0.01 of volatility, and 0.02·√K of variance."""
        if self.vega_notional is None:
            return np.ones_like(strike)
        return (
            100 * self.vega_notional / (2 * np.sqrt(strike) if self.on_variance else 1 + 0 * strike)
        )

    def columns(self, strike: Any) -> dict[str, Any]:
        """The columns that show these terms, for rows with these strikes."""
        columns = {"strike_vol": self.as_vol(strike)} if self.given else {}
        if self.vega_notional is not None:
            columns["vega_notional"] = np.full(len(strike), self.vega_notional)
        return columns


def parse_swap_terms(
    cls: type, terms: dict[str, Any], strike_vol: list[str] | None, vega_notional: str | None
) -> tuple[dict[str, Any], SwapTerms]:
    """The flags of the terms, with `--strike` in place of `--strike-vol`, and the desk's terms."""
    if strike_vol is None and vega_notional is None:
        return terms, SwapTerms()
    if cls not in (VarianceSwap, VolatilitySwap) or terms["annualized"] is False:
        raise ValueError(
            "--strike-vol and --vega-notional are for an annualized swap. Give --contract "
            "variance-swap or --contract volatility-swap."
        )
    if strike_vol is None and terms["strike"] is None:
        raise ValueError("--vega-notional needs the swap's strike, as in --strike-vol 0.2.")
    on_variance, amount = cls is VarianceSwap, None
    if strike_vol is not None:
        if terms["strike"] is not None:
            raise ValueError("Give --strike or --strike-vol, not both.")
        vols = values.parse_list("--strike-vol", ",".join(strike_vol))
        for extreme in (min(vols), max(vols)):
            check_value("--strike-vol", extreme, POSITIVE_VOLATILITY)
        if max(vols) >= 5:  # its square would hide the mistake from the usual warning
            raise ValueError(
                f"--strike-vol is a fraction: for {max(vols):g}%, write {max(vols) / 100:g}."
            )
        terms = terms | {"strike": [f"{vol**2 if on_variance else vol:.15g}" for vol in vols]}
    if vega_notional is not None:
        amount = values.parse_number("--vega-notional", vega_notional)
        check_value("--vega-notional", amount, REAL)
        if on_variance and 0 in values.parse_list("--strike", ",".join(terms["strike"])):
            raise ValueError("--vega-notional needs a positive strike, as in --strike-vol 0.2.")
    return terms, SwapTerms(True, on_variance, amount)
