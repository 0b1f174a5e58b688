"""`--spot`, `--rate` and `--dividend`, and the market that they describe."""

from typing import Annotated, Any, TypeAlias

import typer

from dtc_jax.calibration import Fit
from dtc_jax.cli.arguments import values
from dtc_jax.cli.display import console
from dtc_jax.core.domains import POSITIVE, RATE, REAL
from dtc_jax.core.names import join_names
from dtc_jax.core.validation import check_value
from dtc_jax.market import Market


def _option(text: str) -> Any:
    return typer.Option(metavar="NUMBER", help=text, rich_help_panel="Market", show_default=False)


Spot: TypeAlias = Annotated[str | None, _option("The spot price. By default, the saved fit's.")]
Rate: TypeAlias = Annotated[
    str | None, _option("The interest rate (0.03 for 3%). By default, the saved fit's, or 0.")
]
Dividend: TypeAlias = Annotated[
    str | None, _option("The dividend yield (0.01 for 1%). By default, the saved fit's, or 0.")
]


def build_market(
    fit: Fit | None,
    spot: str | None,
    rate: str | None,
    dividend: str | None,
    *,
    needs_spot: bool = True,
) -> Market:
    """The market that the flags give. The saved fit, if there is one, supplies what they omit."""
    if spot is None and not needs_spot:
        spot = "1"  # a market must have one, but it will not affect the prices
    flags, fields = {"spot": spot, "rate": rate, "dividend": dividend}, {}
    if fit is not None and None in flags.values():
        chain = fit.chain
        fields = {name: getattr(chain.market, name) for name in flags}
        words = {"spot": f"spot {chain.spot:.8g}", "rate": "rates", "dividend": "dividends"}
        taken = join_names([words[name] for name, text in flags.items() if text is None])
        console.note(f"Note: using the fit's {taken}{f', of {chain.date}' if chain.date else ''}.")
    for name, text in flags.items():
        if text is not None:
            fields[name] = values.parse_number(f"--{name}", text)
            check_value(f"--{name}", fields[name], POSITIVE if name == "spot" else REAL)
            if name != "spot":
                values.warn_of_percentage(f"--{name}", fields[name], RATE.usual)
    if "spot" not in fields:
        raise ValueError("Give the underlying's price today, as in --spot 100.")
    return Market(**fields)
