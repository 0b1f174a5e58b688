"""Lays out the paper's tables and skews beside our own values."""

from pathlib import Path
from typing import Any

import numpy as np

from dtc_jax.cli.display.console import say
from dtc_jax.cli.display.figures import saved_figure
from dtc_jax.cli.display.formats import print_table, records
from dtc_jax.cli.paper.skews import MATCHED_FANG, RHO, STRIKES, Smiles
from dtc_jax.cli.paper.tables import Row
from dtc_jax.plots.axes import VOLATILITY_LABEL

# The header and the format of each key of a row. Headers must differ, hence one trailing space.
_COLUMNS = {
    "model": ("model", ""),
    "contract": ("contract", ""),
    "value": ("ours", ".6f"),
    "simulated": ("simulated", ".5f"),
    "standard_error": ("± error", ".5f"),
    "printed_analytic": ("paper AV", ".4f"),
    "analytic_gap": ("off by", "+.2%"),
    "printed_simulated": ("paper MC", ".4f"),
    "simulated_gap": ("off by ", "+.2%"),
}


def print_tables(terms: dict[str, list[float]], rows: list[Row], paths: int) -> None:
    formats = {header: spec for header, spec in _COLUMNS.values() if spec}
    for setting in records(terms):
        say(
            "Table {table}: spot {spot:g}, rate {rate:g}, strike {strike:g}, volatility strike "
            "{vol_strike:g}, target {target_vol:g}\nMaturity {maturity:g}, elapsed {elapsed:g}, "
            "accrued variance {accrued_variance:g}\n".format(**setting)
        )
        table = [row for row in rows if row["table"] == setting["table"]]
        columns = {header: [row[name] for row in table] for name, (header, _) in _COLUMNS.items()}
        print_table(columns, formats)
        say()
    for method, label in ("analytic", "analytic values (AV)"), ("simulated", "simulations (MC)"):
        worst = rows[np.abs([row[f"{method}_gap"] for row in rows]).argmax()]
        say(
            f"The paper's {label} are off by up to {abs(worst[f'{method}_gap']):.2%}: "
            "table {table}, {contract} under {model}.".format(**worst)
        )
    # Under Black-Scholes the variance is not random, and the standard error is only rounding.
    gaps = [abs(row["simulated"] - row["value"]) / (row["standard_error"] + 1e-8) for row in rows]
    say(f"Our {paths:,} paths are within {np.max(gaps):.1f} standard errors of our prices.")


def print_skews(results: list[Smiles]) -> None:
    skews = [smiles.skews() for smiles in results]
    headers = {"without": "rho = 0", "with": f"rho = {RHO}", "move": "move"}
    columns = {header: [100 * row[name] for row in skews] for name, header in headers.items()}
    say("\nSection 8.2: the 3-month skew from strike 90 to 110, in volatility points\n")
    print_table({"model": [row["model"] for row in skews]} | columns, dict.fromkeys(columns, ".2f"))
    move = {row["model"]: row["move"] for row in skews}
    say(
        "\nThe paper says that leverage moves Wishart's skew much more than Fang's, because its "
        f"two rates\nare correlated. It moves it {move['Wishart'] / move['Fang']:.2f} times as "
        f"much, and {move['Wishart'] / move[MATCHED_FANG]:.2f} times with the marginals matched."
    )


def save_skews(path: Path, results: list[Smiles]) -> None:
    """The paper's figures 1 to 3, side by side and on one scale."""
    *originals, matched = results
    with saved_figure(path, (12, 4.2)) as figure:
        panels: Any = figure.subplots(1, 3, sharey=True)
        for number, (ax, smiles) in enumerate(zip(panels, originals, strict=True), 1):
            ax.plot(STRIKES, 100 * smiles.without_leverage, label="no leverage")
            ax.plot(
                STRIKES, 100 * smiles.with_leverage, label=f"correlation {RHO}".replace("-", "−")
            )
            moved = f"90–110 skew moves {100 * smiles.skews()['move']:.2f} points"
            ax.set(title=f"Figure {number}, {smiles.model}: {moved}", xlabel="Strike")
        both = 100 * np.stack([matched.without_leverage, matched.with_leverage], 1)
        panels[2].plot(STRIKES, both, ":", color="0.1", label=[MATCHED_FANG, None])
        panels[0].set_ylabel(VOLATILITY_LABEL)
        for ax in panels:
            ax.legend(loc="upper right")
        figure.suptitle("Three-month smiles, with the parameters of section 8.2", fontsize=12)
