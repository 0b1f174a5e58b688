"""Puts on a quantity that has a floor, from its floor and the law of its excess over it.

It shares nothing with the library. Jump integrals are done by quadrature over the Lévy density, and
the distribution function comes from Abate and Whitt's Euler inversion, good to about 1e-10.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import comb, roots_legendre, wofz

_TERMS, _AVERAGED, _DAMPING = 30, 15, 24.0
_SHARES = np.cumsum(comb(_AVERAGED, np.arange(_AVERAGED + 1))[::-1])[::-1] / 2**_AVERAGED
_EULER = np.concatenate([[0.5], np.ones(_TERMS - 1), _SHARES])
_EULER *= (-1) ** np.arange(len(_EULER)) * np.exp(_DAMPING / 2)
_POINTS = _DAMPING / 2 + 1j * np.pi * np.arange(len(_EULER))
VIX_WINDOW = 30 / 365


def graded(n, power):
    """A Gauss rule on (0, 1) that crowds toward 0."""
    x, weight = roots_legendre(n)
    return ((x + 1) / 2) ** power, weight / 2 * power * ((x + 1) / 2) ** (power - 1)


class Floored(NamedTuple):
    """y = floor + excess, where `exponent(s)` = −log E[exp(−s·excess)]."""

    floor: float
    exponent: Callable

    def put(self, level, power):
        """E(level^power − y^power)⁺."""
        if level <= self.floor:
            return 0.0
        excess, weight = (x * (level - self.floor) for x in graded(40, 4))
        s = _POINTS / excess[:, None]
        below = (np.exp(-self.exponent(s)) / _POINTS).real @ _EULER
        return weight @ (below * power * (self.floor + excess) ** (power - 1))


def squares(density):
    """∫(1 − exp(−sx²)) ν(dx), for a density(|x|) of both sides together.

    The path leans so that the integrand hardly oscillates.
    """
    t = np.arange(-4.2, 4.2, 0.02)
    radius = np.exp(np.pi / 2 * np.sinh(t))

    def exponent(s):
        s = s[..., None]
        x = radius * np.exp(-0.5j * np.angle(s)) / np.sqrt(1 + abs(s))
        return (-np.expm1(-s * x * x) * density(x) * x) @ (0.01 * np.pi * np.cosh(t))

    return exponent


def normal_squares(mass, mean, std):
    def exponent(s):
        g = 1 + 2 * s * std**2
        return mass * (1 - np.exp(-s * mean**2 / g) / np.sqrt(g))

    return exponent


def tempered_squares(mass, G, M, Y):
    return squares(lambda x: mass * (np.exp(-G * x) + np.exp(-M * x)) / x ** (1 + Y))


def kou_squares(mass, p_up, up, down):
    """Each side is a tempered stable law with Y = −1."""
    sides = (p_up, up), (1 - p_up, down)
    return squares(lambda x: mass * sum(p * rate * np.exp(-rate * x) for p, rate in sides))


def decayed(kappa, time):
    return -np.expm1(-kappa * time) / kappa


def bns_variance(v0, kappa, intensity, size, leverage, maturity):
    """A jump Z with t years left adds Z·decayed(t) + (leverage·Z)² to V."""
    left, weight = (x * maturity for x in graded(80, 4))

    def exponent(s):
        s = s[..., None]
        root = np.sqrt(s) * abs(leverage) * size
        linear = 1 + s * size * decayed(kappa, left)
        return intensity * (1 - np.sqrt(np.pi) / (2 * root) * wofz(0.5j * linear / root)) @ weight

    return Floored(v0 * decayed(kappa, maturity), exponent)


def bns_vix(v0, kappa, intensity, size, leverage, maturity):
    """VIX² is linear in v, which is v0·exp(−κt) plus the decayed jumps."""
    slope, jump = decayed(kappa, VIX_WINDOW) / VIX_WINDOW, leverage * size
    constant = intensity * (size / kappa * (1 - slope) + 2 * jump**2 / (1 - jump))
    decay = np.exp(-kappa * maturity)

    def exponent(s):
        x = s * slope * size
        return intensity / kappa * (np.log1p(x) - np.log1p(x * decay))

    return Floored(constant + slope * v0 * decay, exponent)


def heston_vix(v0, kappa, theta, sigma, maturity):
    """VIX² is linear in v, which is a multiple of a noncentral chi-square."""
    slope, scale = decayed(kappa, VIX_WINDOW) / VIX_WINDOW, sigma**2 * decayed(kappa, maturity) / 2

    def exponent(s):
        x = s * slope
        mean = x * v0 * np.exp(-kappa * maturity) / (1 + x * scale)
        return mean + 2 * kappa * theta / sigma**2 * np.log1p(x * scale)

    return Floored(theta * (1 - slope), exponent)
