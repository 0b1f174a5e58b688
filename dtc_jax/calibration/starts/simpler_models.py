"""Turns the fit of a simpler model into starts for a larger one, as from Heston to Bates."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dtc_jax.core.fields import specs
from dtc_jax.models.bates import Bates
from dtc_jax.models.composition.model import Model
from dtc_jax.models.fang import Fang
from dtc_jax.models.heston import Heston
from dtc_jax.models.wishart import Wishart


class SimplerModel(NamedTuple):
    """A model to fit first.

    Attributes:
        extend: Gives the larger model's starts from the fitted simpler model.
        off: Values of the larger model's other parameters that reduce it to the simpler one, if any
            do. Then the first start is that model, which as the baseline ensures no worse a fit.
    """

    kind: type[Model]
    extend: Callable[[Any], list[Model]]
    off: dict[str, float] | None


def _fields(model: Model) -> dict[str, Any]:
    return {name: getattr(model, name) for name in specs(type(model))}


def _bates_from_heston(heston: Heston) -> list[Model]:
    """Heston's model itself, then with rare crashes, and with frequent small jumps."""
    starts: list[Model] = [Bates(**_fields(heston), intensity=0.0, jump_mean=-0.1, jump_std=0.1)]
    variance = min(heston.v0, heston.theta)
    for size in (0.2, 0.04):
        # The jumps take over a quarter of the variance.
        reduced = {"v0": heston.v0 - variance / 4, "theta": heston.theta - variance / 4}
        jumps = {"intensity": variance / 8 / size**2, "jump_mean": -size, "jump_std": size}
        starts.append(Bates(**_fields(heston) | reduced | jumps))
    return starts


def _fang_from_bates(bates: Bates) -> list[Model]:
    """Bates's model itself, then with a jump intensity that mean-reverts slowly, and quickly."""
    rate = bates.intensity
    return [
        Fang(**_fields(bates), intensity_kappa=kappa, intensity_theta=rate, intensity_sigma=sigma)
        for kappa, sigma in ((1.0, 0.0), (0.5, rate**0.5), (5.0, 4 * rate**0.5))
    ]


def _wishart_from_bates(bates: Bates) -> list[Model]:
    """Bates's variance and jump intensity as the two factors, correlated each way and not."""
    starts: list[Model] = []
    kappa, rate = np.clip(bates.kappa, 0.5, 20), np.clip(bates.intensity, 0.05, 20)
    level, today = max(bates.theta, 1e-3), max(bates.v0, 1e-3)
    q, r = np.sqrt(kappa * level / 1.2), np.sqrt(rate)
    for correlation in (0.6, -0.6, 0.0):
        cross = correlation * np.sqrt(today * rate)
        starts.append(
            Wishart(
                Sigma0=[[today, cross], [cross, rate]],
                M=[[-kappa / 2, 0.0], [0.0, -0.6]],
                Q=[[q, 0.6 * r], [0.1 * q, 0.8 * r]],
                c=1.2,
                rho=np.clip(bates.rho, -0.9, 0.9),
                jump_mean=bates.jump_mean,
                jump_std=max(bates.jump_std, 0.02),
            )
        )
    return starts


SIMPLER_MODELS: dict[type[Model], SimplerModel] = {
    Bates: SimplerModel(
        Heston, _bates_from_heston, {"intensity": 0.0, "jump_mean": 0.0, "jump_std": 0.0}
    ),
    Fang: SimplerModel(
        Bates,
        _fang_from_bates,
        {"intensity_kappa": 0.0, "intensity_theta": 0.0, "intensity_sigma": 0.0},
    ),
    Wishart: SimplerModel(Bates, _wishart_from_bates, None),
}
