"""`dtc-jax chain`: what the reader makes of a file of quotes."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from dtc_jax.array_types import Flags
from dtc_jax.chains.chain import Chain
from dtc_jax.cli.arguments.chain_options import ChainFiles, Reading, load_chain, with_chain_options
from dtc_jax.cli.display import output, plots
from dtc_jax.cli.display.output import AsJson
from dtc_jax.core.messages import counted

_LISTED_FLAGS = 10


def _file_option(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text, rich_help_panel="Output")


@with_chain_options
def chain(
    files: ChainFiles,
    *,
    out: Annotated[Path | None, _file_option("Write the tidy table, as CSV.")] = None,
    plot: Annotated[Path | None, _file_option("Draw the smiles: .png, .pdf or .svg.")] = None,
    as_json: AsJson = False,
    reading: Reading,
) -> None:
    """Read option quotes, and show what was kept, what was dropped, and any arbitrage.

    \b
    dtc-jax chain spx_quotedata.csv --plot smiles.png --out tidy.csv
    dtc-jax chain calls.csv puts.csv --date 2026-03-13 --max-maturity 1
    """
    plots.check_plot(plot)
    if out is not None and out.suffix.lower() in (".xlsx", ".xls", ".json", ".gz", ".zip"):
        raise ValueError(f"--out writes CSV, so {out} would be misnamed. End the name in .csv.")
    output.check_outputs(out, plot, inputs=_inputs(files))
    quotes = load_chain(files, reading)
    flags = quotes.arbitrage()
    if as_json:
        output.print_json(_as_json(quotes, flags))
    else:
        _print_report(quotes, flags)
    if out is not None:
        quotes.to_csv(out)
        output.note(f"Wrote {out}")
    if plot is not None:
        title = files[0].resolve().name + (f" and {len(files) - 1} more" if files[1:] else "")
        marks = {f"{kind} arbitrage": mask for kind, mask in flags.items() if mask.any()}
        plots.plot_smiles(plot, quotes, title, marks=marks)


def _inputs(files: list[Path]) -> list[Path]:
    return [path for file in files for path in (file.iterdir() if file.is_dir() else [file])]


def _expiries(quotes: Chain, flags: dict[str, Flags]) -> dict[str, Any]:
    """One row a maturity. The volatility at the forward is NaN unless quotes lie on both sides."""
    order = np.lexsort((quotes.strike, quotes.maturity))
    slices = np.split(order, np.flatnonzero(np.diff(quotes.maturity[order])) + 1)
    first, last = [rows[0] for rows in slices], [rows[-1] for rows in slices]
    flagged = np.any(list(flags.values()), axis=0)
    return {
        "expiry": [None if quotes.expiry is None else quotes.expiry[i].item() for i in first],
        "maturity": quotes.maturity[first],
        "quotes": [len(rows) for rows in slices],
        "min_strike": quotes.strike[first],
        "max_strike": quotes.strike[last],
        "forward": quotes.forward[first],
        "discount": quotes.discount[first],
        "rate": -np.log(quotes.discount[first]) / quotes.maturity[first],
        "atm_vol": [
            np.interp(
                quotes.forward[i], quotes.strike[rows], quotes.implied_vol[rows], np.nan, np.nan
            )
            for i, rows in zip(first, slices, strict=True)
        ],
        "flagged": [int(flagged[rows].sum()) for rows in slices],
    }


def _flagged(quotes: Chain, flags: dict[str, Flags]) -> dict[str, Any]:
    rows = np.concatenate([np.flatnonzero(mask) for mask in flags.values()])
    return {
        "kind": [kind for kind, mask in flags.items() for _ in range(mask.sum())],
        "maturity": quotes.maturity[rows],
        "strike": quotes.strike[rows],
        "implied_vol": quotes.implied_vol[rows],
    }


def _as_json(quotes: Chain, flags: dict[str, Flags]) -> dict[str, Any]:
    return {
        "date": quotes.date,
        "spot": quotes.spot,
        "quotes": len(quotes),
        "dropped": quotes.dropped,
        "notes": quotes.notes,
        "expiries": output.records(_expiries(quotes, flags)),
        "arbitrage": output.records(_flagged(quotes, flags)),
    }


def _print_report(quotes: Chain, flags: dict[str, Flags]) -> None:
    when = f", quoted on {quotes.date}" if quotes.date else ""
    total = counted(len(quotes) + sum(quotes.dropped.values()), "quote")
    output.say(f"Kept {len(quotes):,} of {total}. Spot {quotes.spot:.8g}{when}.\n")
    table = {name.replace("_", " "): column for name, column in _expiries(quotes, flags).items()}
    if quotes.expiry is None:
        del table["expiry"]
    formats = {"maturity": ".4f", "forward": ".7g", "discount": ".5f", "rate": ".2%"}
    output.print_table(table, formats | {"atm vol": ".2%"})
    if quotes.dropped:
        output.say()
        output.print_table({"dropped": quotes.dropped.values(), "reason": quotes.dropped.keys()})
    prices = "at the quoted volatilities" if quotes.bid is None else "at the bids and asks"
    counts = ", ".join(f"{mask.sum()} {kind}" for kind, mask in flags.items())
    output.say(f"\nStatic arbitrage {prices}: {counts}.")
    flagged = _flagged(quotes, flags)
    if flagged["kind"]:
        output.say()
        shown = {name.replace("_", " "): column[:_LISTED_FLAGS] for name, column in flagged.items()}
        output.print_table(shown, {"maturity": ".4f", "implied vol": ".2%"})
    if len(flagged["kind"]) > _LISTED_FLAGS:
        output.say(f"... and {len(flagged['kind']) - _LISTED_FLAGS} more, which --json lists.")
