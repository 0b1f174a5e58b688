"""Figures. Matplotlib is imported only when one is drawn, and never opens a window."""

import contextlib
import math
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dtc_jax.array_types import Flags, Floats
from dtc_jax.chains.chain import Chain
from dtc_jax.cli.display.output import Columns, listing, note, printable
from dtc_jax.core.files import atomic_write
from dtc_jax.core.messages import counted
from dtc_jax.plots.lines import draw_lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = (".png", ".pdf", ".svg")
MAX_PANELS = 96
_GREEKS = "price", "delta", "gamma", "vega", "theta", "rho"
_PANEL = 3.4, 2.3  # inches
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


def check_plot(path: Path | None) -> None:
    """Refuses a name that does not say which kind of picture to write."""
    if path is not None and path.suffix.lower() not in FORMATS:
        raise ValueError(f"Cannot plot to {path}: the name must end in {listing(FORMATS, 'or')}.")


@contextlib.contextmanager
def figure(
    path: Path, size: tuple[float, float], layout: Any = "constrained"
) -> Iterator["Figure"]:
    """Yields an empty figure of `size` inches, and then saves it atomically."""
    check_plot(path)
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawing = Figure(figsize=size, layout=layout)
        yield drawing
        with atomic_write(path) as draft:
            drawing.savefig(draft, dpi=110, format=path.suffix[1:].lower())
    note(f"Wrote {path}")


def plot_smiles(
    path: Path,
    chain: Chain,
    title: str,
    *,
    fits: Mapping[str, Floats] | None = None,
    marks: Mapping[str, Flags] | None = None,
) -> None:
    """One panel an expiry, with the quotes between their bids and asks.

    `fits` has each model's implied volatilities, drawn as a line with its residuals below.
    `marks` has masks of quotes to circle. Both are by their label in the legend.
    """
    times = np.unique(chain.maturity)
    if len(times) > MAX_PANELS:
        note(f"The plot shows {MAX_PANELS} of the {len(times)} expiries, evenly spread.")
        times = times[np.linspace(0, len(times) - 1, MAX_PANELS).round().astype(int)]
    columns = len(times) if len(times) <= 3 else min(8, math.ceil(len(times) ** 0.5))
    rows = math.ceil(len(times) / columns)
    width = max(_PANEL[0] * columns, 7.0) + 0.9
    height = _PANEL[1] * (1.3 if fits else 1.0) * max(rows, 1.5) + 1.3

    # Margins are set in inches: an automatic layout takes many seconds on a hundred axes.
    with figure(path, (width, height), layout="none") as drawing:
        margins = {"left": 0.9 / width, "right": 1 - 0.2 / width, "top": 1 - 1.0 / height}
        grid = drawing.add_gridspec(
            rows, columns, bottom=0.6 / height, wspace=0.2, hspace=0.26, **margins
        )
        for index, time in enumerate(times):
            (where,) = np.nonzero(chain.maturity == time)
            where = where[np.argsort(chain.strike[where])]
            if fits:
                halves: Any = grid[index].subgridspec(2, 1, height_ratios=[2.4, 1], hspace=0.08)
                smile, below = halves.subplots(sharex=True)
                _draw_residuals(below, chain, where, fits)
            else:
                smile = drawing.add_subplot(grid[index])
            _draw_smile(smile, chain, where, fits or {}, marks or {})
        handles, labels = smile.get_legend_handles_labels()
        corner = 0.5, 1 - 0.35 / height
        drawing.legend(handles, labels, loc="upper center", bbox_to_anchor=corner, ncols=7)
        drawing.suptitle(printable(title), y=1 - 0.12 / height, fontsize=12)
        drawing.supxlabel("Strike (dotted line: the forward)", y=0.08 / height, fontsize=10)
        label = "Implied volatility, %" + ("; below it, model − quote" if fits else "")
        drawing.supylabel(label, x=0.1 / width, fontsize=10)


def _draw_smile(
    axes: "Axes", chain: Chain, where: Any, fits: Mapping[str, Floats], marks: Mapping[str, Flags]
) -> None:
    first, strike, vol = where[0], chain.strike[where], 100 * chain.implied_vol[where]
    if chain.bid_vol is not None and chain.ask_vol is not None:
        bid, ask = 100 * chain.bid_vol[where], 100 * chain.ask_vol[where]
        axes.vlines(strike, bid, ask, color="0.65", linewidth=1.5, label="bid to ask")
    axes.plot(strike, vol, ".", color="0.15", markersize=_dot(where), label="quote")
    for i, (label, fitted) in enumerate(fits.items()):
        style = "-" if len(where) > 1 else "x"
        axes.plot(strike, 100 * fitted[where], style, c=f"C{i}", lw=1.2, label=printable(label))
    for i, (label, mask) in enumerate(marks.items()):
        circled = strike[mask[where]], vol[mask[where]]
        axes.plot(*circled, "o", c=f"C{i + 3}", mfc="none", ms=6 + 2 * i, label=printable(label))
    axes.axvline(chain.forward[first], color="0.4", linewidth=0.8, linestyle=":")
    axes.locator_params(nbins=5)
    days = 365 * chain.maturity[first]
    left = counted(days, "day", spec=".3g") if days < 365 else f"{days / 365:.2f} years"
    axes.set_title(left if chain.expiry is None else f"{chain.expiry[first]}, {left}", y=1, pad=3)


def _draw_residuals(axes: "Axes", chain: Chain, where: Any, fits: Mapping[str, Floats]) -> None:
    strike, vol = chain.strike[where], chain.implied_vol[where]
    if chain.bid_vol is not None and chain.ask_vol is not None:
        band = 100 * (chain.bid_vol[where] - vol), 100 * (chain.ask_vol[where] - vol)
        axes.fill_between(strike, *band, color="0.85", linewidth=0)
    axes.axhline(0, color="0.4", linewidth=0.6)
    for i, fitted in enumerate(fits.values()):
        axes.plot(strike, 100 * (fitted[where] - vol), ".", c=f"C{i}", markersize=_dot(where))
    axes.locator_params(axis="y", nbins=3)


def _dot(where: Any) -> float:
    return 5.0 if len(where) <= 30 else 2.5


def plot_surface(path: Path, title: str, columns: Columns) -> None:
    """A model's smiles, one line a maturity."""
    with figure(path, (8, 5)) as drawing:
        axes = drawing.add_subplot()
        draw_lines(axes, columns["maturity"], columns["strike"], 100 * columns["implied_vol"], ".-")
        axes.set_ylabel("Implied volatility, %")
        drawing.suptitle(printable(title), fontsize=12)


def plot_greeks(path: Path, title: str, columns: Columns) -> None:
    """One panel a Greek, and one line a maturity."""
    with figure(path, (12, 6.5)) as drawing:
        panels: Any = drawing.subplots(2, 3)
        for name, axes in zip(_GREEKS, panels.flat, strict=True):
            draw_lines(
                axes, columns["maturity"], columns["strike"], columns[name], key=name == "price"
            )
            axes.set_title(name)
        drawing.suptitle(printable(title), fontsize=12)
