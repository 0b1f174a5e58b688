"""The general affine clocks of the paper's section 6.4, and the jumps in their factors."""

from collections.abc import Iterator
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from dtc_jax.array_types import ComplexArray, Matrix, Scalar, Vector
from dtc_jax.clocks.common.cojump_transform import cojump_transform, modulus_if_envelope
from dtc_jax.clocks.common.vega_shift import shift_factors
from dtc_jax.clocks.interface import ClockPair, Exponents, Factors, State, Time
from dtc_jax.core.domains import (
    CORRELATION,
    LOG_JUMP,
    NON_NEGATIVE,
    REAL,
    VOL_OF_VOL,
    VOLATILITY,
    Interval,
)
from dtc_jax.core.fields import Checked, parameter, replace
from dtc_jax.jax_tools.derivatives import safe_sqrt
from dtc_jax.numerics.ode.accuracy import attainable_accuracy, meets_accuracy
from dtc_jax.numerics.ode.stiff import solve_stiff

MAX_FACTORS = 8


class CoJumps(Checked):
    """A source of jumps in the factors y of `AffineClocks`, which may move the price too.

    The jumps arrive at the rate `intensity` + `excitation`·y. With E exponential of mean 1, the
    factors jump by `size`·E and log-price by N(`mean` + `slope`·E, `std`²). Leave `mean`, `slope`
    and `std` at 0 for jumps in the factors alone.

    >>> crashes = dtc.CoJumps(intensity=0.5, excitation=[0.0], size=[0.05], mean=-0.1, slope=-0.02)
    """

    intensity: Scalar = parameter(NON_NEGATIVE, doc="jumps a year when all factors are 0")
    excitation: Vector = parameter(NON_NEGATIVE, shape=(None,), doc="jumps a year, per factor")
    size: Vector = parameter(NON_NEGATIVE, shape=(None,), doc="mean jump of each factor")
    mean: Scalar = parameter(LOG_JUMP, doc="mean of the log jump's normal part", default=0.0)
    std: Scalar = parameter(
        VOLATILITY, doc="standard deviation of the log jump's normal part", default=0.0
    )
    slope: Scalar = parameter(
        Interval(high=1.0, open_high=True), doc="log jump for a mean jump in activity", default=0.0
    )


class AffineClocks(ClockPair):
    """Variance and jump rate as weighted sums of n coupled square-root factors, which may jump.

        dyᵢ = (`drift` − `reversion`·y)ᵢ dt + `sigma`ᵢ√yᵢ dWᵢ + the jumps of `cojumps`

    The price diffuses by Σ√(`variance`ᵢyᵢ) dZᵢ, where Zᵢ has correlation `rho`ᵢ with Wᵢ and no
    other. The model's jump law runs at the rate `jump_rate`·y. A factor with no drift, reversion
    or volatility is a constant. Source: Torricelli, section 6.4, after Duffie, Pan and Singleton.

    `reversion` is at most 0 off its diagonal, and n is at most 8. The Riccati equations are solved
    numerically, to 1e-11, which costs far more than a closed form: use a preset where one fits.

    Here variance reverts to a level that is itself random, and drives the rate of jumps:

    >>> clocks = dtc.AffineClocks(
    ...     y0=[0.04, 0.05], drift=[0.0, 0.02], reversion=[[4.0, -4.0], [0.0, 0.4]],
    ...     sigma=[0.8, 0.15], rho=[-0.7, 0.0], variance=[1.0, 0.0], jump_rate=[10.0, 0.0],
    ... )
    >>> model = dtc.DTCModel(clocks, dtc.NormalJumps(mean=-0.1, std=0.1))
    """

    y0: Vector = parameter(NON_NEGATIVE, shape=(None,), doc="today's factors")
    drift: Vector = parameter(NON_NEGATIVE, shape=(None,), doc="drift when all factors are 0")
    reversion: Matrix = parameter(REAL, shape=(None, None), doc="mean reversion")
    sigma: Vector = parameter(VOL_OF_VOL, shape=(None,), doc="volatility of each factor")
    rho: Vector = parameter(CORRELATION, shape=(None,), doc="correlation with the price")
    variance: Vector = parameter(NON_NEGATIVE, shape=(None,), doc="variance, per factor")
    jump_rate: Vector = parameter(NON_NEGATIVE, shape=(None,), doc="jump rate, per factor")
    cojumps: tuple[CoJumps, ...] = eqx.field(converter=tuple, default=())

    def rules(self) -> Iterator[tuple[Any, str]]:
        sources = self.cojumps
        yield all(isinstance(x, CoJumps) for x in sources), "cojumps must be a list of CoJumps"
        names = "y0", "drift", "reversion", "sigma", "rho", "variance", "jump_rate"
        sizes = {name: len(getattr(self, name)) for name in names}
        for i, source in enumerate(sources):
            sizes[f"cojumps[{i}].excitation"] = len(source.excitation)
            sizes[f"cojumps[{i}].size"] = len(source.size)
        n = len(self.y0)
        for name, size in sizes.items():
            yield size == n, f"{name} must have length {n}, as y0 has, but has {size}"
        yield n <= MAX_FACTORS, f"there may be at most {MAX_FACTORS} factors, but there are {n}"
        yield (
            (self.reversion * (1 - np.eye(n)) <= 0).all(),
            "reversion must be at most 0 off its diagonal, or a factor could turn negative",
        )

    def log_laplace(self, at: Exponents, tau: Time) -> ComplexArray:
        a, b = self.riccati(at, tau)
        return -a - (b * jnp.broadcast_to(self.y0, b.shape)).sum(axis=-1)

    @property
    def state(self) -> State:
        return jnp.asarray(self.y0)

    def riccati(
        self, at: Exponents, tau: Time, terminal: Factors | None = None
    ) -> tuple[ComplexArray, Factors]:
        """a and b such that E[exp(pX − sV − terminal·y(τ))] = exp(−a − b·y0).

        Factors take the last axis. With Ξ(b) = E[1 + p(e^J − 1) − exp(pJ − sJ² − b·size·E)] for
        each source of `cojumps`, and products taken factor by factor,

            b′ = variance·ζ + jump_rate·ξ − reversionᵀb + pρσ√variance·b − σ²b²/2 + Σexcitation·Ξ
            a′ = drift·b + Σintensity·Ξ
        """
        n = len(self.y0)
        shape = jnp.broadcast_shapes(
            *map(jnp.shape, (at.p, at.s, tau)), getattr(terminal, "shape", ())[:-1]
        )
        p, zeta, xi, tau = (jnp.broadcast_to(x, shape)[None] for x in (at.p, at.zeta, at.xi, tau))

        def column(factors: Vector, last: Scalar = 0.0) -> Array:
            """Coefficients for the state (b, a), which takes the first axis."""
            return jnp.append(jnp.asarray(factors), last).reshape(n + 1, *[1] * len(shape))

        source = column(self.variance) * zeta + column(self.jump_rate) * xi
        leverage = column(self.rho * self.sigma * safe_sqrt(self.variance)) * p
        quadratic = column(self.sigma**2 / 2)
        jumps = [(x, cojump_transform(at, x.mean, x.std, x.slope)) for x in self.cojumps]
        couplings = [column(-self.reversion[i], self.drift[i]) for i in range(n)]

        def rate(y: Array) -> Array:
            total = source + (leverage - quadratic * y) * y
            total += sum(coupling * y[i, None] for i, coupling in enumerate(couplings))
            for x, jump in jumps:
                transform = jump.weight * jump.integral((column(x.size) * y).sum(axis=0))
                total += (
                    column(x.excitation, x.intensity)
                    * (jump.compensator - modulus_if_envelope(at, transform))[None]
                )
            return tau * total

        start = jnp.zeros((*shape, n + 1), complex)
        if terminal is not None:
            start = start.at[..., :n].set(jnp.asarray(terminal, complex))
        # An error in b reaches log M through today's factors, and through a, which integrates b.
        # A factor at 0 gets a small weight too, so that the derivative in it is accurate.
        error_weights = column(self.y0 + 0.01, 1.0) + tau * column(self.drift)
        first_step = 1 / (1 + tau[0] * jnp.sqrt(quadratic.max() * abs(source).max(axis=0)))
        y, error = solve_stiff(
            rate, jnp.moveaxis(start, -1, 0), first_step, error_weights, self.accuracy / 4
        )
        accurate = meets_accuracy(
            -(column(self.y0, 1.0) * y).sum(axis=0), error, 10 * self.accuracy
        )
        return jnp.where(accurate, y[n], jnp.nan), jnp.moveaxis(y[:n], 0, -1)

    @property
    def accuracy(self) -> float:
        return attainable_accuracy(1e-11)

    def shift_vol(self, move: Scalar) -> Self:
        diffusive = self.variance > 0
        total = (self.variance * self.y0).sum()
        fallback = diffusive / jnp.where(diffusive, self.variance, 1.0)
        shifted = shift_factors(jnp.asarray(self.y0), total, fallback, move)
        return replace(self, y0=jnp.where(diffusive, shifted, self.y0))
