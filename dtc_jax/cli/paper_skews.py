"""Section 8.2 of the paper: how far leverage moves the three-month skew, model by model."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.cli.display import output, plots
from dtc_jax.contracts.vanilla import Call
from dtc_jax.market.market import Market
from dtc_jax.models.bates import Bates
from dtc_jax.models.composition.model import Model
from dtc_jax.models.fang import Fang
from dtc_jax.models.wishart import Wishart
from dtc_jax.pricing.implied import implied_vol
from dtc_jax.pricing.valuation import price

STRIKES = np.arange(80.0, 121.0)
MATCHED = "Fang, Wishart's marginals"

# The paper's parameters. Its κ = −0.2 is the mean relative jump.
_M, _Q, _Q0, _SIGMA, _C = -0.33, 0.25, 0.15, 0.01, 3.0
_JUMPS = {"jump_mean": math.log(0.8) - 0.3**2 / 2, "jump_std": 0.3}
_RHO, _WISHART_RHO = -0.6, -0.7


class Skew(NamedTuple):
    """One model's implied volatilities at `STRIKES`, without leverage and with it."""

    model: str
    flat: Floats
    levered: Floats

    def record(self) -> dict[str, Any]:
        """The skew is the volatility at strike 90 less that at 110."""
        low, high = np.searchsorted(STRIKES, [90, 110])
        before, after = (float(vols[low] - vols[high]) for vols in (self.flat, self.levered))
        return {"model": self.model, "without": before, "with": after, "move": after - before}


def _models(leverage: float) -> dict[str, Model]:
    """The paper's three models, and a Fang model whose two rates each have Wishart's law."""

    def factor(noise: float) -> tuple[float, float, float]:
        """κ, θ and σ of a diagonal entry of Σ, from that entry of QᵀQ."""
        return -2 * _M, _C * noise / (-2 * _M), 2 * math.sqrt(noise)

    def bates(noise: float) -> tuple[float, ...]:
        return _SIGMA, *factor(noise), leverage * _RHO, _SIGMA, *_JUMPS.values()

    def fang(noise: float) -> Fang:
        return Fang(*bates(noise) + factor(noise))

    own, both, eye = _Q**2, _Q**2 + _Q0**2, np.eye(2)
    Q = [[_Q, _Q0], [_Q0, _Q]]
    return {
        "Bates": Bates(*bates(own)),
        "Fang": fang(own),
        "Wishart": Wishart(_SIGMA * eye, _M * eye, Q, _C, leverage * _WISHART_RHO, **_JUMPS),
        MATCHED: fang(both),
    }


def skews() -> list[Skew]:
    calls, market = Call(STRIKES, maturity=0.25), Market(spot=100.0, rate=0.03)

    def smile(model: Model) -> Floats:
        return np.asarray(implied_vol(price(model, calls, market), calls, market))

    flat, levered = _models(0.0), _models(1.0)
    return [Skew(name, smile(flat[name]), smile(levered[name])) for name in flat]


def print_moves(results: list[Skew]) -> None:
    records = [skew.record() for skew in results]
    headers = {"without": "rho = 0", "with": f"rho = {_RHO}", "move": "move"}
    columns = {header: [100 * r[name] for r in records] for name, header in headers.items()}
    output.say("\nSection 8.2: the 3-month skew from strike 90 to 110, in volatility points\n")
    output.print_table(
        {"model": [skew.model for skew in results]} | columns, dict.fromkeys(columns, ".2f")
    )
    move = {record["model"]: record["move"] for record in records}
    output.say(
        "\nThe paper says that leverage moves Wishart's skew much more than Fang's, because its "
        f"two rates\nare correlated. It moves it {move['Wishart'] / move['Fang']:.2f} times as "
        f"much, and {move['Wishart'] / move[MATCHED]:.2f} times with the marginals matched."
    )


def draw(path: Path, results: list[Skew]) -> None:
    """The paper's figures 1 to 3, side by side and on one scale."""
    with plots.figure(path, (12, 4.2)) as drawing:
        panels: Any = drawing.subplots(1, 3, sharey=True)
        for number, (axes, skew) in enumerate(zip(panels, results[:3], strict=True), 1):
            axes.plot(STRIKES, 100 * skew.flat, label="no leverage")
            axes.plot(STRIKES, 100 * skew.levered, label=f"correlation {_RHO}".replace("-", "−"))
            moved = f"90–110 skew moves {100 * skew.record()['move']:.2f} points"
            axes.set(title=f"Figure {number}, {skew.model}: {moved}", xlabel="Strike")
        matched = 100 * np.stack([results[3].flat, results[3].levered], 1)
        panels[2].plot(STRIKES, matched, ":", color="0.1", label=[MATCHED, None])
        panels[0].set_ylabel("Implied volatility, %")
        for axes in panels:
            axes.legend(loc="upper right")
        drawing.suptitle("Three-month smiles, with the parameters of section 8.2", fontsize=12)
