"""Prices of contracts with many dates, by plain quadrature against Merton's density."""

import numpy as np
from scipy import signal, stats


def merton_density(model, market, start, end, move):
    """The density of the log-price's move between two times, discounted."""
    sigma, intensity, mean, std = (float(x) for x in vars(model).values())
    length, jumps = end - start, np.arange(14).reshape(-1, *[1] * np.ndim(move))
    compensator = sigma**2 / 2 + intensity * np.expm1(mean + std**2 / 2)
    drift = np.log(float(market.growth(start, end))) - compensator * length
    given = stats.norm.pdf(move, drift + jumps * mean, np.sqrt(sigma**2 * length + jumps * std**2))
    discount = float(market.discount(end) / market.discount(start))
    return discount * (stats.poisson.pmf(jumps, intensity * length) * given).sum(axis=0)


def merton_bermudan(model, market, strike, side, dates):
    """The trapezoidal rule, on a grid so fine that the kinks cost about 1e-8 of the strike."""
    step = 2.5e-4
    x = step * np.arange(-16000, 16001)
    payoff = np.maximum(side * (float(market.spot) * np.exp(x) - strike), 0)
    value = payoff
    for start, end in reversed(list(zip([0.0, *dates], dates, strict=False))):
        weights = step * merton_density(model, market, start, end, x[::-1])
        value = signal.fftconvolve(np.maximum(value, payoff), weights, mode="same")
    return value[len(x) // 2]


def merton_knock_out(model, market, strike, side, low, high, rebate, dates):
    """Gauss's rule on each side of the strike, between two barriers. The last date is maturity."""
    nodes, weights = np.polynomial.legendre.leggauss(100)
    edges = np.log(np.array([low, np.clip(strike, low, high), high]) / float(market.spot))
    half = np.diff(edges)[:, None] / 2
    x, weights = (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
    value = np.maximum(side * (float(market.spot) * np.exp(x) - strike), 0)
    for start, end in reversed(list(zip([0.0, *dates], dates, strict=False))):
        move = x[None] - (x[:, None] if start else 0.0)
        stays = merton_density(model, market, start, end, move) * weights
        discount = float(market.discount(end) / market.discount(start))
        value = stays @ value + rebate * (discount - stays.sum(axis=1))
    return value[0]
