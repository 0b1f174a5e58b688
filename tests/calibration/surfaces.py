"""Chains for the tests. All fit one padded table, so each model class compiles once."""

import dataclasses
import functools
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import dtc_jax as dtc
from tests import oracles

HESTON = dtc.Heston(v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.65)
MERTON = dtc.Merton(sigma=0.15, intensity=0.8, jump_mean=-0.12, jump_std=0.1)
PRESETS = [
    kind
    for kind in (getattr(dtc, name) for name in dtc.__all__)
    if isinstance(kind, type) and issubclass(kind, dtc.Model) and "guess" in vars(kind)
    if kind is not dtc.Model
]
SHARED = Path(__file__).resolve().parents[3] / "shared" / "chains"


def flat(vol=0.2, times=(0.1, 0.25, 0.5, 1.0, 2.0), depth=None):
    maturity = np.array(times)[:, None]
    depth = np.linspace(-0.4, 0.25, 9) if depth is None else np.array(depth)
    forward = 100 * np.exp(0.02 * maturity)
    return dtc.Chain(
        maturity=maturity,
        strike=forward * np.exp(depth * np.sqrt(maturity)),
        forward=forward,
        discount=np.exp(-0.03 * maturity),
        implied_vol=vol,
        spot=100,
    )


def with_vols(chain, vols):
    return dataclasses.replace(chain, implied_vol=vols)


def true_vols(model, chain):
    """By QuantLib for Heston's model and by his series for Merton's: no code of the package."""
    vols = []
    for maturity, strike in zip(chain.maturity, chain.strike / chain.forward, strict=True):
        sign = 1 if strike >= 1 else -1
        if isinstance(model, dtc.Merton):
            price = oracles.merton_series(model, 1.0, strike, maturity, sign)
        else:
            price = _heston(model, strike, maturity, sign)

        def miss(vol, terms=(1.0, strike, maturity), sign=sign, price=price):
            return oracles.black_scholes(*terms, vol, sign=sign) / price - 1

        vols.append(brentq(miss, 0.01, 3, xtol=1e-14))
    return np.array(vols)


def _heston(model, strike, maturity, sign):
    import QuantLib as ql

    curve = ql.YieldTermStructureHandle(
        ql.FlatForward(0, ql.NullCalendar(), 0.0, ql.Actual365Fixed())
    )
    # Time is rescaled so that any maturity is a whole number of days: 365.
    rates = [float(x) * maturity for x in (model.v0, model.kappa, model.theta, model.sigma)]
    process = ql.HestonProcess(
        curve, curve, ql.QuoteHandle(ql.SimpleQuote(1.0)), *rates, float(model.rho)
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(sign, strike), ql.EuropeanExercise(curve.referenceDate() + 365)
    )
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-13, 10**6))
    return option.NPV()


@functools.cache
def heston_chain(noise=0.0):
    chain = flat()
    errors = noise * np.random.default_rng(1).standard_normal(len(chain))
    return with_vols(chain, true_vols(HESTON, chain) + errors)


def with_spreads(chain, half):
    bid, ask = (with_vols(chain, chain.implied_vol + side * half).price for side in (-1, 1))
    return dataclasses.replace(chain, bid=bid, ask=ask)


def shared(name, **options):
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is other people's data, and is not in ../shared/chains")
    return dtc.read_chain(SHARED / name, **options)


def numbers(model):
    return np.array([float(getattr(model, field.name)) for field in dataclasses.fields(model)])
