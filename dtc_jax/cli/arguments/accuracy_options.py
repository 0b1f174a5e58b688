"""`--tol` and `--rtol`, the tolerances of prices, and the flags that simulate them instead."""

from typing import Annotated, Any, TypeAlias

import jax
import typer

from dtc_jax.cli.arguments import values
from dtc_jax.cli.arguments.flags import option
from dtc_jax.core.domains import POSITIVE
from dtc_jax.core.validation import check_value


def _option(text: str) -> Any:
    return typer.Option(metavar="NUMBER", help=text, rich_help_panel="Accuracy", show_default=False)


Tol: TypeAlias = Annotated[
    str | None,
    _option(
        "The error allowed, as a share of the larger of spot and strike. "
        "By default, 1e-10 for European options and 1e-5 for American, barrier and Asian ones."
    ),
]
Rtol: TypeAlias = Annotated[
    str | None, _option("A further limit on the error, as a share of the out-of-the-money value.")
]
Paths: TypeAlias = Annotated[
    int | None,
    option(
        "COUNT",
        "Price by Monte Carlo on this many paths. Early exercise then gives a lower bound.",
        "Simulation",
    ),
]
Steps: TypeAlias = Annotated[
    int | None,
    option("COUNT", "The time steps to each maturity. By default, the model's.", "Simulation"),
]
Seed: TypeAlias = Annotated[
    int | None,
    option("NUMBER", "The seed of the paths, 0 by default.", "Simulation", min=0, max=2**32 - 1),
]


def parse_simulation(
    paths: int | None, steps: int | None, seed: int | None, tolerances: dict[str, float]
) -> dict[str, Any]:
    """The keyword arguments of `monte_carlo`, or none if no simulation is asked for."""
    if paths is None:
        if steps is not None or seed is not None:
            raise ValueError("--steps and --seed are for a simulation, so give --paths too.")
        return {}
    if tolerances:
        raise ValueError("A simulation has no --tol or --rtol. For a smaller error, raise --paths.")
    for flag, count, low, high in ("--paths", paths, 2, 10**10), ("--steps", steps, 1, 10**7):
        if count is not None and not low <= count <= high:
            raise ValueError(f"{flag} must be from {low} to {high:,}, but is {count:,}.")
    return {"key": jax.random.key(seed or 0), "paths": paths, "steps": steps}


def parse_tolerances(tol: str | None, rtol: str | None) -> dict[str, float]:
    """The tolerances that were given, as keyword arguments of `value`."""
    given = {"tol": tol, "rtol": rtol}
    found = {n: values.parse_number(f"--{n}", x) for n, x in given.items() if x is not None}
    for name, number in found.items():
        check_value(f"--{name}", number, POSITIVE)
    return found
