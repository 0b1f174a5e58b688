"""American options under Black-Scholes in QuantLib, which counts time in whole days."""

import numpy as np
import QuantLib as ql

TODAY = ql.Date(2, 1, 2025)


@np.vectorize
def quantlib_american(side, spot, strike, days, vol, rate, dividend, steps=0, precise=True):
    """By the fixed-point engine, or on a binomial tree with this many steps."""
    ql.Settings.instance().evaluationDate = TODAY
    count = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(float(spot))),
        *(
            ql.YieldTermStructureHandle(ql.FlatForward(TODAY, float(x), count))
            for x in (dividend, rate)
        ),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(TODAY, ql.NullCalendar(), float(vol), count)
        ),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if side > 0 else ql.Option.Put, float(strike))
    option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + int(days)))
    if steps > 0:
        option.setPricingEngine(ql.BinomialVanillaEngine(process, "lr", int(steps)))
    else:
        engine = ql.QdFpAmericanEngine
        scheme = (
            ql.QdFpTanhSinhIterationScheme(16, 32, 1e-13) if precise else engine.accurateScheme()
        )
        option.setPricingEngine(engine(process, scheme))
    return option.NPV()
