"""Starting points: from the quotes, from the fit of a simpler model, and scattered around those."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dtc_jax.calibration.problem.build import FitProblem
from dtc_jax.calibration.problem.constraints import Constraints
from dtc_jax.calibration.problem.parameters import Theta
from dtc_jax.core.fields import specs
from dtc_jax.models.bates import Bates
from dtc_jax.models.composition.model import Model
from dtc_jax.models.fang import Fang
from dtc_jax.models.heston import Heston
from dtc_jax.models.wishart import Wishart


def single_start(problem: FitProblem) -> Theta:
    """The problem's own model, moved inside the bounds."""
    return off_the_edge(problem.constraints, problem.parameters.flatten(problem.model))


def off_the_edge(region: Constraints, theta: Theta) -> Theta:
    """θ inside the bounds, and a little way in from a natural end of its range.

    At such an end the gradient may vanish, as it does for a standard deviation of 0.
    """
    chart = region.parameters.chart
    inward = (theta <= chart.low).astype(float) - (theta >= chart.high)
    moved = chart.decode(chart.encode(theta) + inward * np.where(chart.scale < 0.1, 0.5, 0.02))
    return np.clip(np.where(inward == 0, theta, moved), region.low, region.high)


def scatter(region: Constraints, centres: list[Theta], count: int) -> list[Theta]:
    """The centres, then points around each in turn until there are `count`. It never varies."""
    chart, random = region.parameters.chart, np.random.default_rng(0)
    points = centres[:count]
    for i in range(count - len(points)):
        x = chart.encode(centres[i % len(centres)]) + 0.7 * random.standard_normal(len(chart.low))
        points.append(np.clip(chart.decode(x), region.low, region.high))
    return [off_the_edge(region, point) for point in points]


def _fields(model: Model) -> dict[str, Any]:
    return {name: getattr(model, name) for name in specs(type(model))}


def _bates(heston: Heston) -> list[Model]:
    """Heston's model itself, then with rare crashes, and with frequent small jumps."""
    starts: list[Model] = [Bates(**_fields(heston), intensity=0.0, jump_mean=-0.1, jump_std=0.1)]
    variance = min(heston.v0, heston.theta)
    for size in (0.2, 0.04):
        calmer = {"v0": heston.v0 - variance / 4, "theta": heston.theta - variance / 4}
        jumps = {"intensity": variance / 8 / size**2, "jump_mean": -size, "jump_std": size}
        starts.append(Bates(**_fields(heston) | calmer | jumps))
    return starts


def _fang(bates: Bates) -> list[Model]:
    """Bates's model itself, then with a jump rate that wanders slowly, and quickly."""
    rate = bates.intensity
    return [
        Fang(**_fields(bates), intensity_kappa=kappa, intensity_theta=rate, intensity_sigma=sigma)
        for kappa, sigma in ((1.0, 0.0), (0.5, rate**0.5), (5.0, 4 * rate**0.5))
    ]


def _wishart(bates: Bates) -> list[Model]:
    """Bates's two levels and speeds, coupled each way. Wishart's model does not contain his."""
    starts: list[Model] = []
    kappa, rate = np.clip(bates.kappa, 0.5, 20), np.clip(bates.intensity, 0.05, 20)
    level, today = max(bates.theta, 1e-3), max(bates.v0, 1e-3)
    q, r = np.sqrt(kappa * level / 1.2), np.sqrt(rate)
    for link in (0.6, -0.6, 0.0):
        cross = link * np.sqrt(today * rate)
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


#: For a model: a simpler one, the starts that its fit gives, and whether the first of them is that
#: very fit. If so it is kept as a rival, which is what makes the larger model never worse.
SIMPLER: dict[type[Model], tuple[type[Model], Callable[[Any], list[Model]], bool]] = {
    Bates: (Heston, _bates, True),
    Fang: (Bates, _fang, True),
    Wishart: (Bates, _wishart, False),
}
