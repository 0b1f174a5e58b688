"""The tables of errors by chain and model in docs/calibration.md, as Markdown.

Run with `python -m benchmarks.fits [FOLDER]`. The chains are other people's data, and are not part
of this project. Each model is given as a class, with no start.
"""

import argparse
import math
import warnings
from pathlib import Path

import jax

import dtc_jax as dtc

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "chains"
MODELS = (dtc.Heston, dtc.Bates, dtc.Fang, dtc.Wishart)
MORE_MODELS = dtc.Meixner, dtc.SchobelZhu, dtc.GarchDiffusion, dtc.RoughHeston, dtc.SantaClaraYan
MOST_QUOTES = {dtc.GarchDiffusion: 900}  # which already takes minutes

# Each European chain, and what its file leaves for the reader to say.
CHAINS = {
    "dax_2002-07-05.csv": {},
    "ivgrid_sx5e_2010-03.xlsx": {"spot": 100, "rate": 0},
    "deribit_api_btc_2020-05-21.csv": {},
    "nse_nifty_2024-05": {"date": "2024-05-03"},
    "decimal_comma_spx_calls.csv": {
        "spot": 4523,
        "rate": 0,
        "time_unit": "days",
        "option_type": "call",
    },
    "cboe_old_spx_2011-01-24.csv": {},
    "cboe_table_spx_2026-03-13.csv": {},
    "yfinance_spx_2024-11-12": {"date": "2024-11-12"},
    "datashop_spxw_2019-06-26.csv": {},
    "cboe_quotedata_spx_2020-03-20.dat": {},
}


def cell(fit):
    return f"{100 * fit.rmse:.3f}" + ("" if fit.converged else " (not converged)")


def at_the_money(fit):
    error = fit.by_expiry._rms_at_the_money
    return f"{100 * error:.2f}" + ("*" if fit.warnings else "")


def main(folder=FOLDER):
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", dtc.FitWarning)
    present = [name for name in CHAINS if Path(folder, name).exists()]
    if not present:
        print(f"Skipped the table of fits: there are no chains in {folder}.")
        return
    chains = {name: dtc.read_chain(Path(folder, name), **CHAINS[name]) for name in present}
    print_errors(chains, MODELS)
    print_errors(chains, MORE_MODELS)
    print_errors_at_the_money(chains)


def print_errors(chains, models):
    print("\n| Chain | Quotes | " + " | ".join(kind.__name__ for kind in models) + " |")
    print("|---" + "|--:" * (len(models) + 1) + "|")
    for name, chain in chains.items():
        cells = [
            cell(dtc.calibrate(kind, chain))
            if len(chain) <= MOST_QUOTES.get(kind, math.inf)
            else ""
            for kind in models
        ]
        print(f"| `{name}` | {len(chain):,} | " + " | ".join(cells) + " |", flush=True)


def print_errors_at_the_money(chains):
    print(
        "\n| Chain | Heston | Heston, balanced | Bates | Bates, balanced |\n|---" + "|--:" * 4 + "|"
    )
    for name, chain in chains.items():
        fits = [dtc.calibrate(x, chain, weights=w) for x in MODELS[:2] for w in (None, "balanced")]
        print(f"| `{name}` | " + " | ".join(map(at_the_money, fits)) + " |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", default=FOLDER)
    main(parser.parse_args().folder)
