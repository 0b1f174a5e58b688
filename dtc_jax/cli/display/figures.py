"""The figures that `--plot` writes. No window is ever opened."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dtc_jax.array_types import Flags, Floats
from dtc_jax.books.shocks import ProfitAndLoss
from dtc_jax.chains.chain import Chain
from dtc_jax.cli.display.console import note
from dtc_jax.cli.display.formats import Columns
from dtc_jax.core.files import atomic_write
from dtc_jax.core.messages import printable
from dtc_jax.plots import plot_density, plot_profit_and_loss
from dtc_jax.plots.axes import finish_volatility_axis
from dtc_jax.plots.expiry_panels import MAX_PANELS, draw_expiry_panels
from dtc_jax.plots.lines import draw_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_GREEKS = "price", "delta", "gamma", "vega", "theta", "rho"
_STYLE: Any = {
    "text.parse_math": False,  # a file called $x$.csv is not a formula
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
}


@contextlib.contextmanager
def saved_figure(path: Path, size: tuple[float, float] | None = None) -> Iterator["Figure"]:
    """Yields an empty figure of `size` inches, and then saves it atomically."""
    # These are imported here because Matplotlib is slow to load.
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        with atomic_write(path) as draft:
            figure.savefig(draft, dpi=110, format=path.suffix[1:].lower())
    note(f"Wrote {path}")


def save_expiry_panels(
    path: Path,
    chain: Chain,
    title: str,
    *,
    fitted: Mapping[str, Floats] | None = None,
    circled: Mapping[str, Flags] | None = None,
) -> None:
    """A chain's quotes with one panel an expiry, as `draw_expiry_panels` describes."""
    if (count := len(np.unique(chain.maturity))) > MAX_PANELS:
        note(f"The plot shows {MAX_PANELS} of the {count} expiries, evenly spread.")
    fitted = {printable(label): vols for label, vols in (fitted or {}).items()}
    with saved_figure(path) as figure:
        draw_expiry_panels(figure, chain, printable(title), fitted, circled or {})


def save_smiles(path: Path, title: str, columns: Columns) -> None:
    """A model's smiles, with one line a maturity."""
    with saved_figure(path, (8, 5)) as figure:
        ax = figure.add_subplot()
        draw_lines(ax, columns["maturity"], columns["strike"], 100 * columns["implied_vol"], ".-")
        finish_volatility_axis(ax)
        figure.suptitle(printable(title), fontsize=12)


def save_greeks(path: Path, title: str, columns: Columns) -> None:
    """One panel a Greek, with one line a maturity."""
    with saved_figure(path, (12, 6.5)) as figure:
        panels: Any = figure.subplots(2, 3)
        where = columns["maturity"], columns["strike"]
        for name, ax in zip(_PLOTTED_GREEKS, panels.flat, strict=True):
            draw_lines(ax, *where, columns[name], legend=name == "price")
            ax.set_title(name)
        figure.suptitle(printable(title), fontsize=12)


def save_densities(path: Path, title: str, columns: Columns) -> None:
    with saved_figure(path, (8, 5)) as figure:
        where = columns["level"], columns["maturity"]
        plot_density(columns["density"], *where, ax=figure.add_subplot())
        figure.suptitle(printable(title), fontsize=12)


def save_shocks(path: Path, title: str, moves: ProfitAndLoss) -> None:
    with saved_figure(path, (8, 5.5)) as figure:
        plot_profit_and_loss(moves, ax=figure.add_subplot())
        figure.suptitle(printable(title), fontsize=12)


def title_for_files(files: list[Path], width: int | None = None) -> str:
    """The first file's name, cut to `width`, and how many others there are."""
    return files[0].resolve().name[:width] + (f" and {len(files) - 1} more" if files[1:] else "")
