"""Makes the API reference from the docstrings.

`make api` runs this file, which writes the table in docs/api.md. MkDocs loads it as a hook, which
links each name in that table to its whole docstring, further down the page.
"""

import inspect
import re
from pathlib import Path
from typing import Any

import dtc_jax as dtc

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "api.md"

SECTIONS = {
    "Pricing": dtc.pricing,
    "Market": dtc.market,
    "Models": dtc.models,
    "Contracts": dtc.contracts,
    "Chains": dtc.chains,
    "Calibration": dtc.calibration,
    "Books and risk": dtc.books,
    "Batches": dtc.batch,
    "Simulation": dtc.simulation,
    "Plots": dtc.plots,
    "Clocks": dtc.clocks,
    "Jump laws": dtc.jumps,
    "Set-up, fields and their domains": dtc.numerics,
}

INTRODUCTION = """\
<!-- `make api` writes this page from the docstrings. Edit those instead. -->

# API reference

Every name here is imported from `dtc_jax`, and later releases keep it working. The files that
define them are private, and may move.

For a name's arguments, formula and example, call `help(dtc.price)`, or build the manual with
`make docs`. The examples assume `import dtc_jax as dtc`, `jax`, `jax.numpy as jnp` and double
precision.
"""


def summary(name: str) -> str:
    """The first sentence of a public name's own docstring, on one line."""
    paragraph = " ".join(inspect.cleandoc(getattr(dtc, name).__doc__).split("\n\n")[0].split())
    # A full stop after an initial or after "al" does not end a sentence.
    return re.split(r"(?<=\.)(?<!\b[A-Z]\.)(?<!\bal\.) (?=[^a-z\d(])", paragraph)[0]


def names_in(layer: Any) -> list[str]:
    """A layer's public functions, and then its classes."""
    return sorted(layer.__all__, key=lambda name: (name[0].isupper(), name.lower()))


def page() -> str:
    """The text of docs/api.md."""
    lines = [INTRODUCTION]
    for title, layer in SECTIONS.items():
        lines += [f"## {title}\n", "| Name | Summary |", "|---|---|"]
        for name in names_in(layer):
            cell = summary(name).replace("|", r"\|")
            lines.append(f"| `{name}` | {cell} |")
        lines.append("")
    return "\n".join(lines)


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """The MkDocs hook."""
    if page.file.src_uri != PAGE.name:
        return markdown
    linked = re.sub(r"^\| `(\w+)`", r"| [`\1`][dtc_jax.\1]", markdown, flags=re.MULTILINE)
    names = [name for layer in SECTIONS.values() for name in names_in(layer)]
    return "\n\n".join([linked, "## In full", *(f"::: dtc_jax.{name}" for name in names)])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
