"""A value function of the log-price x, held on a grid or as a Fourier series.

    V(x) = cash + asset·eˣ + Re Σ cₖ·exp(pₖ(x − low)),   pₖ = 1/2 + 2πik/width

Beyond each end of the grid, V is taken to be linear in the price. The series is periodic, and
`cash` and `asset` are the exact sums of the aliases of those two lines. So the grid need cover only
the prices at which V is curved, and V has no jump where the period wraps round.
"""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from dtc_jax.array_types import Scalar
from dtc_jax.jax_tools.elementary import exp, multiply
from dtc_jax.jax_tools.products import matmul

#: The line a + b·eˣ that a value follows below the grid, and the one above it, as rows (a, b).
Ends = Float[Array, "2 2"]


class OnGrid(NamedTuple):
    """A value function at the grid's points, for each of a clock's states."""

    values: Float[Array, "states points"]
    ends: Ends


class Series(NamedTuple):
    """A value function by its Fourier coefficients, for each of a clock's states."""

    coefficients: Complex[Array, "states modes"]
    ends: Ends


class Grid(eqx.Module):
    """Evenly spaced log-prices, from `low` over one period of this `width`.

    The series needs two points a mode. More make local polynomials accurate on the grid.
    """

    low: Scalar
    width: Scalar
    modes: int = eqx.field(static=True)
    x: Float[Array, " points"]
    #: eˣ, and the series' envelope exp((x − low)/2).
    price: Float[Array, " points"]
    envelope: Float[Array, " points"]

    def __init__(self, low: Scalar, high: Scalar, modes: int, points_per_mode: int) -> None:
        self.low, self.width, self.modes = low, high - low, modes
        self.x = low + self.width * np.linspace(0, 1, points_per_mode * modes, endpoint=False)
        self.price, self.envelope = jnp.exp(self.x), jnp.exp((self.x - low) / 2)

    @property
    def step(self) -> Scalar:
        return self.width / len(self.x)

    @property
    def ends(self) -> Float[Array, " 2"]:
        """The log-prices at which the period starts and ends."""
        return jnp.stack([self.low, self.low + self.width])

    def p(self, k: np.ndarray | None = None) -> Complex[Array, " modes"]:
        """The exponent of each mode, or of the modes numbered k."""
        return 0.5 + 2j * np.pi / self.width * (np.arange(self.modes) if k is None else k)

    def to_series(self, value: OnGrid) -> Series:
        """The series, filtered so that what it cannot resolve leaves ripples only nearby."""
        rest = value.values - self._linear(value.ends, self.price)[None]
        coefficients = jnp.fft.rfft(rest / self.envelope[None])[:, : self.modes]
        smoothing = np.exp(-14 * (np.arange(self.modes) / self.modes) ** 12)
        return Series(multiply(coefficients, smoothing[None]), value.ends)

    def to_grid(self, series: Series) -> OnGrid:
        rest = jnp.fft.irfft(series.coefficients, len(self.x)) * self.envelope[None]
        return OnGrid(rest + self._linear(series.ends, self.price)[None], series.ends)

    def read(
        self, series: Series, today: Float[Array, " states"], x: Float[Array, " n"]
    ) -> Float[Array, " n"]:
        """The value in today's state, at any log-prices in the period."""
        weights = np.where(np.arange(self.modes) == 0, 1.0, 2.0) / len(self.x)
        coefficients = multiply(matmul(today + 0j, series.coefficients), weights)
        # Each mode's exponential is a product of two, which takes far fewer of them.
        block = 2 ** (self.modes.bit_length() // 2)
        offset = (x - self.low)[:, None]
        near = exp(self.p(np.arange(block))[None] * offset)
        far = exp((self.p(np.arange(0, self.modes, block)) - 0.5)[None] * offset)
        rest = (matmul(near, coefficients.reshape(-1, block).T) * far).real.sum(axis=1)
        return self._linear(series.ends, jnp.exp(x)) + rest

    def _linear(self, ends: Ends, price: Float[Array, " n"]) -> Float[Array, " n"]:
        cash, asset = (ends[1] - ends[0]) / jnp.expm1(self.width / 2)
        return ends[0, 0] - cash + (ends[1, 1] + asset) * price
