"""Each model's surface of 2,000 calls, beside the peers that have the model."""

import functools
import warnings

import numpy as np
import pyfeng
import QuantLib as ql
from foureng.models.base import ForwardSpec
from foureng.models.registry import MODEL_REGISTRY
from foureng.pipeline import price_strip

import dtc_jax as dtc
from benchmarks import peers
from benchmarks.surface import CALLS, HESTON, MARKET, MATURITY, STRIKE, quantlib_surface
from benchmarks.timing import measure, table

SCALE = np.maximum(STRIKE, 100.0)
FOURENG_HESTON = 1.5, 0.05, 0.6, -0.7, 0.04


def by_maturity(price):
    return lambda: np.array([price(*each) for each in zip(STRIKE, MATURITY[:, 0], strict=True)])


def foureng(name, *fields):
    parameters = MODEL_REGISTRY[name].params_cls(*fields)

    def price(method, strikes, maturity):
        market = ForwardSpec(S0=100.0, r=0.0, q=0.0, T=float(maturity))
        return price_strip(name, method, strikes, market, parameters)

    return {
        f"fourier-option-pricer, {method}": by_maturity(functools.partial(price, method))
        for method in ("cos", "sinc")
    }


def feng(cls, *args, **fields):
    # A new object each time, since PyFENG keeps the results of its FFT.
    def price(strikes, maturity):
        return cls(*args, **fields).price(strikes, 100.0, maturity)

    return {f"PyFENG, {cls.__name__}": by_maturity(price)}


def quantlib(engine):
    reprice, read = quantlib_surface(engine)
    return {f"QuantLib, {type(engine).__name__}": lambda: (reprice(), read())[1]}


def quantlib_bates():
    heston = peers.quantlib_model(**HESTON).process()
    curves = heston.riskFreeRate(), heston.dividendYield(), heston.s0()
    process = ql.BatesProcess(*curves, *HESTON.values(), 0.5, -0.1, 0.15)
    return quantlib(ql.BatesEngine(ql.BatesModel(process), 144))


def nig(sigma, nu, theta):
    """From the peers' parameters, those of Brownian motion in inverse Gaussian time."""
    beta = theta / sigma**2
    return dtc.NIG(np.sqrt(beta**2 + 1 / (nu * sigma**2)), beta, sigma / np.sqrt(nu))


def contests():
    """Each model, and its peers by name."""
    yield dtc.Merton(0.15, 0.5, -0.1, 0.15), foureng("merton_jd", 0.15, 0.5, -0.1, 0.15)
    yield dtc.Kou(0.15, 3, 0.2, 25, 10), foureng("kou", 0.15, 3, 0.2, 25, 10)
    fields = 0.12, 0.2, -0.14
    yield dtc.VarianceGamma(*fields), foureng("vg", *fields) | feng(pyfeng.VarGammaCos, *fields)
    yield nig(*fields), foureng("nig", *fields) | feng(pyfeng.NigCos, *fields)
    yield dtc.Meixner(0.3, -1.5, 0.5), foureng("meixner", 0.3, -1.5, 0.5)
    cgmy = {"C": 0.2, "G": 6.0, "M": 12.0, "Y": 1.2}
    yield dtc.CGMY(**cgmy), foureng("cgmy", *cgmy.values()) | feng(pyfeng.CgmyCos, **cgmy)
    yield (
        dtc.Bates(**HESTON, intensity=0.5, jump_mean=-0.1, jump_std=0.15),
        foureng("bates", *FOURENG_HESTON, 0.5, -0.1, 0.15) | quantlib_bates(),
    )
    yield (
        dtc.DoubleHeston(*HESTON.values(), 0.02, 6.0, 0.02, 0.9, -0.8),
        foureng("double_heston", *FOURENG_HESTON, 6.0, 0.02, 0.9, -0.8, 0.02),
    )
    yield dtc.BNS(0.04, 1.5, 1.2, 0.05, -1.5), foureng("bns", 0.04, 1.5, 0.8, 20.0, -1.5)
    fields = 0.06, 20.48, 0.218, 3.2, -0.99
    three_halves = feng(pyfeng.Sv32Fft, 0.06, vov=3.2, rho=-0.99, mr=20.48, theta=0.218)
    yield dtc.ThreeHalves(*fields), foureng("sv32", *fields) | three_halves


def rows(model, competitors, timer):
    def ours(tol):
        return timer(lambda: dtc.price(model, CALLS, MARKET, tol=tol))

    finest = 1e-12
    truth, usual = dtc.price(model, CALLS, MARKET, tol=finest), ours(None)

    def error(run):
        return float(np.max(abs(run.result - truth) / SCALE))

    def cells(run):
        return f"{1e3 * run.seconds:.2f}", f"{error(run):.0e}"

    name = type(model).__name__
    yield name, "none (default tol)", "", "", *cells(usual), ""
    for peer, work in competitors.items():
        with warnings.catch_warnings(action="ignore"):
            theirs = timer(work)
        # A peer that fails somewhere is matched at the loosest tolerance.
        matched = ours(float(np.clip(np.nan_to_num(error(theirs), nan=1.0), finest, 1e-6)))
        yield name, peer, *cells(theirs), *cells(matched), f"{theirs.seconds / matched.seconds:.1f}"


def main(timer=measure):
    print(
        "Errors are the largest, as a share of the larger of spot and strike, against dtc-jax at\n"
        "tol=1e-12. Peers run at their defaults. Beside each, dtc-jax is asked for that peer's\n"
        "error, or for 1e-6 if the peer's is larger.\n"
    )
    table(
        ["Model", "Peer", "Peer (ms)", "Its error", "dtc-jax (ms)", "Its error", "Speed-up"],
        [row for model, competitors in contests() for row in rows(model, competitors, timer)],
    )
