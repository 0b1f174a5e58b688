"""`--tol` and `--rtol`, the tolerances of prices."""

from typing import Annotated, Any, TypeAlias

import typer

from dtc_jax.cli.arguments import values
from dtc_jax.core.domains import POSITIVE
from dtc_jax.core.validation import check_value


def _option(text: str) -> Any:
    return typer.Option(metavar="NUMBER", help=text, rich_help_panel="Accuracy", show_default=False)


Tol: TypeAlias = Annotated[
    str | None,
    _option(
        "The error allowed, as a share of the larger of spot and strike. "
        "By default, 1e-10 for calls and puts."
    ),
]
Rtol: TypeAlias = Annotated[
    str | None, _option("A further limit on the error, as a share of the out-of-the-money value.")
]


def parse_tolerances(tol: str | None, rtol: str | None) -> dict[str, float]:
    """The tolerances that were given, as keyword arguments of `value`."""
    given = {"tol": tol, "rtol": rtol}
    found = {n: values.parse_number(f"--{n}", x) for n, x in given.items() if x is not None}
    for name, number in found.items():
        check_value(f"--{name}", number, POSITIVE)
    return found
