"""`--spot`, `--rate`, `--dividend` and `--dividends`, and the market that they describe."""

from typing import Annotated, Any, TypeAlias

import typer

from dtc_jax.calibration import Fit
from dtc_jax.cli.arguments import values
from dtc_jax.cli.arguments.date_options import has_dates, parse_times
from dtc_jax.cli.arguments.flags import option
from dtc_jax.cli.display import console
from dtc_jax.core.domains import NON_NEGATIVE, POSITIVE, RATE, REAL
from dtc_jax.core.messages import counted
from dtc_jax.core.names import join_names
from dtc_jax.core.validation import check_value
from dtc_jax.market import Dividends, Market


def _option(text: str) -> Any:
    return typer.Option(metavar="NUMBER", help=text, rich_help_panel="Market", show_default=False)


Spot: TypeAlias = Annotated[str | None, _option("The spot price. By default, the saved fit's.")]
Rate: TypeAlias = Annotated[
    str | None, _option("The interest rate (0.03 for 3%). By default, the saved fit's, or 0.")
]
Dividend: TypeAlias = Annotated[
    str | None, _option("The dividend yield (0.01 for 1%). By default, the saved fit's, or 0.")
]
CashDividends: TypeAlias = Annotated[
    list[str] | None,
    option(
        "WHEN=AMOUNT",
        "Cash dividends, as in 3m=1.5,9m=1.5 or 2026-06-18=1.5. They replace a saved fit's yield.",
        "Market",
    ),
]


def build_market(
    fit: Fit | None,
    spot: str | None,
    rate: str | None,
    dividend: str | None,
    dividends: list[str] | None = None,
    date: str | None = None,
    *,
    needs_spot: bool = True,
) -> Market:
    """The market that the flags give. The saved fit, if there is one, supplies what they omit."""
    cash = _parse_dividends(dividends, date, fit) if dividends else None
    if dividends and dividend is None:
        dividend = "0"  # the fit's yield stands for the same dividends, which must not count twice
    if spot is None and not needs_spot and cash is None:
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
    return Market(**fields, dividends=cash)


def _parse_dividends(texts: list[str], date: str | None, fit: Fit | None) -> Dividends | None:
    """The dividends still to come. A time may be a range, as in 3m:2y:3m=1.5."""
    pairs = [pair.rpartition("=")[::2] for pair in ",".join(texts).split(",")]
    if not all(when.strip() for when, _ in pairs):
        raise ValueError(
            "--dividends takes each dividend's time or date and its amount, as in "
            "3m=1.5,9m=1.5. For a yield, use --dividend."
        )
    whens, flag = [when.strip() for when, _ in pairs], "--dividends"
    dated = has_dates(whens)
    if dated:
        times = [[time] for time in parse_times(flag, whens, date, fit)]
    else:
        times = [parse_times(flag, [when], date, fit) for when in whens]
    amounts: dict[float, float] = {}
    for own, (_, text) in zip(times, pairs, strict=True):
        check_value(f"An amount of {flag}", amount := values.parse_number(flag, text), NON_NEGATIVE)
        for time in own:
            amounts[time] = amounts.get(time, 0.0) + amount
    future = sorted(time for time in amounts if time > 0)
    if passed := len(amounts) - len(future):
        if not dated:
            raise ValueError(f"The times of {flag} must be positive.")
        console.note(f"Note: {counted(passed, 'dividend is', 'dividends are')} past, and left out.")
    return Dividends(future, [amounts[time] for time in future]) if future else None
