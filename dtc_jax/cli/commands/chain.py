"""`dtc-jax chain`: shows how a file of quotes is read."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np

from dtc_jax.array_types import Flags
from dtc_jax.chains import Chain
from dtc_jax.chains.summary import summarize_expiries
from dtc_jax.cli.arguments.chain_options import (
    ChainFiles,
    ChainOptions,
    load_chain,
    with_chain_options,
)
from dtc_jax.cli.arguments.flags import option
from dtc_jax.cli.arguments.output_options import AsJson, check_outputs, check_plot
from dtc_jax.cli.display import figures
from dtc_jax.cli.display.console import note, say
from dtc_jax.cli.display.formats import print_json, print_table, records
from dtc_jax.core.messages import counted

_MAX_LISTED = 10


def _file_option(text: str) -> Any:
    return option("FILE", text, "Output")


@with_chain_options
def chain(
    files: ChainFiles,
    *,
    out: Annotated[Path | None, _file_option("Write the cleaned quotes as CSV.")] = None,
    plot: Annotated[Path | None, _file_option("Plot the smiles: .png, .pdf or .svg.")] = None,
    as_json: AsJson = False,
    chain_options: ChainOptions,
) -> None:
    """Read option quotes, and show what was kept, what was dropped, and any arbitrage.

    \b
    dtc-jax chain spx_quotedata.csv --plot smiles.png --out tidy.csv
    dtc-jax chain calls.csv puts.csv --date 2026-03-13 --max-maturity 1
    """
    check_plot(plot)
    if out is not None and out.suffix.lower() in (".xlsx", ".xls", ".json", ".gz", ".zip"):
        raise ValueError(f"--out writes CSV, so {out} would be misnamed. End the name in .csv.")
    check_outputs(out, plot, inputs=_input_files(files))
    quotes = load_chain(files, chain_options)
    arbitrage = quotes.arbitrage()
    if as_json:
        print_json(_json_document(quotes, arbitrage))
    else:
        _print_report(quotes, arbitrage)
    if out is not None:
        quotes.to_csv(out)
        note(f"Wrote {out}")
    if plot is not None:
        circled = {f"{kind} arbitrage": mask for kind, mask in arbitrage.items() if mask.any()}
        figures.save_expiry_panels(plot, quotes, figures.title_for_files(files), circled=circled)


def _input_files(files: list[Path]) -> list[Path]:
    return [path for file in files for path in (file.iterdir() if file.is_dir() else [file])]


def _expiry_columns(quotes: Chain, arbitrage: dict[str, Flags]) -> dict[str, Any]:
    return summarize_expiries(quotes, flagged=np.any(list(arbitrage.values()), axis=0))


def _arbitrage_columns(quotes: Chain, arbitrage: dict[str, Flags]) -> dict[str, Any]:
    rows = np.concatenate([np.flatnonzero(mask) for mask in arbitrage.values()])
    return {
        "kind": [kind for kind, mask in arbitrage.items() for _ in range(mask.sum())],
        "maturity": quotes.maturity[rows],
        "strike": quotes.strike[rows],
        "implied_vol": quotes.implied_vol[rows],
    }


def _json_document(quotes: Chain, arbitrage: dict[str, Flags]) -> dict[str, Any]:
    return {
        "date": quotes.date,
        "spot": quotes.spot,
        "quotes": len(quotes),
        "dropped": quotes.dropped,
        "notes": quotes.notes,
        "expiries": records(_expiry_columns(quotes, arbitrage)),
        "arbitrage": records(_arbitrage_columns(quotes, arbitrage)),
    }


def _print_report(quotes: Chain, arbitrage: dict[str, Flags]) -> None:
    when = f", quoted on {quotes.date}" if quotes.date else ""
    total = counted(len(quotes) + sum(quotes.dropped.values()), "quote")
    say(f"Kept {len(quotes):,} of {total}. Spot {quotes.spot:.8g}{when}.\n")
    expiries = _expiry_columns(quotes, arbitrage)
    table = {name.replace("_", " "): column for name, column in expiries.items()}
    if quotes.expiry is None:
        del table["expiry"]
    formats = {"maturity": ".4f", "forward": ".7g", "discount": ".5f", "rate": ".2%"}
    print_table(table, formats | {"atm vol": ".2%"})
    if quotes.dropped:
        say()
        print_table({"dropped": quotes.dropped.values(), "reason": quotes.dropped.keys()})
    prices = "at the quoted volatilities" if quotes.bid is None else "at the bids and asks"
    counts = ", ".join(f"{mask.sum()} {kind}" for kind, mask in arbitrage.items())
    say(f"\nStatic arbitrage {prices}: {counts}.")
    flagged = _arbitrage_columns(quotes, arbitrage)
    if flagged["kind"]:
        say()
        shown = {name.replace("_", " "): column[:_MAX_LISTED] for name, column in flagged.items()}
        print_table(shown, {"maturity": ".4f", "implied vol": ".2%"})
    if len(flagged["kind"]) > _MAX_LISTED:
        say(f"... and {len(flagged['kind']) - _MAX_LISTED} more, which --json lists.")
