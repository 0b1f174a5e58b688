"""Section 8.2 of the paper: how far leverage moves the three-month skew, model by model."""

import math
from typing import Any, NamedTuple

import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.contracts import Call
from dtc_jax.market import Market
from dtc_jax.models import Bates, Fang, Model, Wishart
from dtc_jax.pricing import implied_vol, price

STRIKES = np.arange(80.0, 121.0)
#: The label of the Fang model whose variance and jump rate each have their law under Wishart's.
MATCHED_FANG = "Fang, Wishart's marginals"

# The paper's parameters, in its notation. Its κ = −0.2 is the mean relative jump.
_M, _Q, _Q0, _SIGMA, _C = -0.33, 0.25, 0.15, 0.01, 3.0
_JUMPS = {"jump_mean": math.log(0.8) - 0.3**2 / 2, "jump_std": 0.3}
#: The correlation of price and variance. In Wishart's model it takes the larger `_WISHART_RHO`.
RHO = -0.6
_WISHART_RHO = -0.7


class Smiles(NamedTuple):
    """One model's implied volatilities at `STRIKES`, without leverage and with it."""

    model: str
    without_leverage: Floats
    with_leverage: Floats

    def skews(self) -> dict[str, Any]:
        """The volatility at strike 90 less that at 110 in each smile, and the difference."""
        low, high = np.searchsorted(STRIKES, [90, 110])
        smiles = self.without_leverage, self.with_leverage
        before, after = (float(vols[low] - vols[high]) for vols in smiles)
        return {"model": self.model, "without": before, "with": after, "move": after - before}


def compute_smiles() -> list[Smiles]:
    """The smiles of the paper's three models, and then those of `MATCHED_FANG`."""
    calls, market = Call(STRIKES, maturity=0.25), Market(spot=100.0, rate=0.03)

    def smile(model: Model) -> Floats:
        return np.asarray(implied_vol(price(model, calls, market), calls, market))

    before, after = _models(leverage=0.0), _models(leverage=1.0)
    return [Smiles(name, smile(before[name]), smile(after[name])) for name in before]


def _models(leverage: float) -> dict[str, Model]:
    """The models by label, with the paper's correlation multiplied by `leverage`."""

    def cir(q_squared: float) -> tuple[float, float, float]:
        """κ, θ and σ of a diagonal entry of Σ, given that entry of QᵀQ."""
        return -2 * _M, _C * q_squared / (-2 * _M), 2 * math.sqrt(q_squared)

    def bates(q_squared: float) -> tuple[float, ...]:
        return _SIGMA, *cir(q_squared), leverage * RHO, _SIGMA, *_JUMPS.values()

    def fang(q_squared: float) -> Fang:
        return Fang(*bates(q_squared) + cir(q_squared))

    Q, eye = [[_Q, _Q0], [_Q0, _Q]], np.eye(2)
    return {
        "Bates": Bates(*bates(_Q**2)),
        "Fang": fang(_Q**2),
        "Wishart": Wishart(_SIGMA * eye, _M * eye, Q, _C, leverage * _WISHART_RHO, **_JUMPS),
        MATCHED_FANG: fang(_Q**2 + _Q0**2),
    }
