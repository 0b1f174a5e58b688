"""Contracts that read variance under Merton, by conditioning on the jumps. It uses no transform.

Given n normal jumps with sum A, the sum of their squares is A²/n plus std² times a chi-square with
n − 1 degrees of freedom, and log-price is normal.
"""

import numpy as np
from scipy import stats
from scipy.integrate import quad
from scipy.special import ndtr, roots_legendre

_COARSE, _FINE = roots_legendre(100), roots_legendre(600)


class MertonOracle:
    """Prices for one maturity. Strikes may be a vector; levels are total variances."""

    def __init__(self, model, market, maturity, accrued=0.0):
        sigma, rate = float(model.sigma), float(model.intensity) * maturity
        self.mean, self.std = float(model.jump_mean), float(model.jump_std)
        self.diffusion, self.floor = sigma**2 * maturity, accrued + sigma**2 * maturity
        self.discount = np.exp(-market.rate * maturity)
        drift = (market.rate - market.dividend) * maturity
        self.forward = market.spot * np.exp(drift - rate * np.expm1(self.mean + self.std**2 / 2))
        self.chances = stats.poisson.pmf(np.arange(int(3 * rate) + 25), rate)

    def _normal(self, n):
        """Nodes and weights for the sum of n jumps, finer than the diffusion that blurs it.

        They crowd toward 0, where a jump is just large enough to change log TV.
        """
        mean, std, scale = n * self.mean, np.sqrt(n) * self.std, np.sqrt(self.floor)
        ends = np.arcsinh((mean + np.array([-9, 9]) * std) / scale)
        size = max(721, int(np.ptp(ends) * min(2 / np.sqrt(self.diffusion), 1e4 / n**5)))
        t, step = np.linspace(*ends, size, retstep=True)
        jumps = scale * np.sinh(t)
        return jumps, stats.norm.pdf(jumps, mean, std) * scale * np.cosh(t) * step

    def _vanilla(self, jumps, strike, digital=False):
        forward, vol = self.forward * np.exp(jumps), np.sqrt(self.diffusion)
        d = np.log(forward / strike) / vol - vol / 2
        return ndtr(d) if digital else forward * ndtr(d + vol) - strike * ndtr(d)

    def _average(self, none, some):
        terms = (p * some(n) for n, p in enumerate(self.chances) if n and p > 1e-16)
        return self.discount * (self.chances[0] * none + sum(terms))

    def _smooth(self, value):
        """The mean of value(sum of jumps, TV), which returns strikes along its last axis."""

        def some(n):
            root, root_weight = np.zeros(1), np.ones(1)
            if n > 1:
                x, weight = _FINE if n < 4 and self.floor < 0.01 else _COARSE
                root = ((x + 1) / 2) ** 2 * (np.sqrt(n) + 8)
                root_weight = weight * (x + 1) * stats.chi.pdf(root, n - 1)
            jumps, weight = self._normal(n)
            jumps = jumps[:, None, None]
            values = value(jumps, self.floor + jumps**2 / n + (self.std * root[None, :, None]) ** 2)
            weight = np.outer(weight, root_weight / root_weight.sum())
            return (weight[..., None] * values).sum(axis=(0, 1))

        return self._average(value(0.0, self.floor), some)

    def moment(self, power):
        return self._smooth(lambda jumps, total: total**power)

    def over_root(self, strike, put=False):
        def value(jumps, total):
            parity = put * (strike - self.forward * np.exp(jumps))
            return (self._vanilla(jumps, strike) + parity) / np.sqrt(total)

        return self._smooth(value)

    def struck_at_root(self, notional):
        return self._smooth(lambda jumps, total: self._vanilla(jumps, notional * np.sqrt(total)))

    def below(self, strike, level, digital=False):
        """A call or a digital that is paid if TV ≤ level."""
        room = level - self.floor
        if room <= 0:
            return 0.0 * strike

        def some(n):
            if room == np.inf:
                jumps, weight = self._normal(n)
                return weight @ self._vanilla(jumps[:, None], strike, digital)
            x, weight = _FINE
            jumps, cos = np.sqrt(n * room) * np.sin(x * np.pi / 2), np.cos(x * np.pi / 2)
            weight = weight * np.sqrt(n * room) * cos * np.pi / 2
            weight *= stats.norm.pdf(jumps, n * self.mean, np.sqrt(n) * self.std)
            if n > 1:
                weight *= stats.chi2.cdf(room * cos**2 / self.std**2, n - 1)
            return weight @ self._vanilla(jumps[:, None], strike, digital)

        return self._average(self._vanilla(0.0, strike, digital), some)

    def put(self, level, power):
        """The value of (level^power − TV^power)⁺."""
        if level <= self.floor:
            return 0.0
        n = np.arange(1, len(self.chances))

        def slope(t):
            law = stats.ncx2.cdf((t / self.std) ** 2, n, n * (self.mean / self.std) ** 2)
            chance = self.chances[0] + self.chances[1:] @ law
            return chance * 2 * t * power * (self.floor + t * t) ** (power - 1)

        end = np.sqrt(level - self.floor)
        return self.discount * quad(slope, 0, end, epsabs=1e-13, epsrel=1e-12, limit=500)[0]


def merton_price(model, contract, market):
    """Any contract of `volatility_cases.book`."""
    c, name = contract, type(contract).__name__
    tau, life, accrued = float(c.maturity), float(c.period), float(c.accrued_variance)
    oracle = MertonOracle(model, market, tau, accrued)
    if name == "DoubleDigital":
        level = c.variance_strike * life
        return oracle.below(c.strike, np.inf, True) - oracle.below(c.strike, level, True)
    if name == "VolCappedCall":
        return oracle.below(c.strike, c.high**2 * life) - oracle.below(c.strike, c.low**2 * life)
    if name == "VolStruckCall":
        return oracle.struck_at_root(c.notional / np.sqrt(life))
    if name.startswith("TargetVol"):
        return c.target_vol * np.sqrt(life) * oracle.over_root(c.strike, name.endswith("Put"))

    power = 0.5 if name.startswith("Volatility") else 1.0
    swap = oracle.moment(power) / life**power - oracle.discount * c.strike
    if name.endswith("Swap"):
        return swap
    put = np.array([oracle.put(k ** (1 / power) * life, power) for k in c.strike]) / life**power
    return put if name.endswith("Put") else put + swap
