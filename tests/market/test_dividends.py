"""Cash dividends: forwards, errors, and the prices and Greeks of contracts on the final price."""

import jax
import numpy as np
import pytest

import dtc_jax as dtc

TIMES, AMOUNTS = np.array([0.3, 0.8, 3.0]), np.array([4.0, 6.0, 5.0])
CASH = dtc.Dividends(TIMES, AMOUNTS)
HESTON = dtc.Heston(0.04, 1.5, 0.05, 0.6, -0.7)


def test_the_forward_is_the_spot_carried_less_each_dividend_carried():
    spot, rate = np.array([[100.0], [60.0]]), np.array([[0.05], [-0.01]])
    market, t = dtc.Market(spot, rate, 0.02, CASH), np.array([[0.0, 0.29, 0.3, 0.8, 2.0, 4.0]])
    carry = rate - 0.02
    want = spot * np.exp(carry * t)
    for time, amount in zip(TIMES, AMOUNTS, strict=True):
        want -= (t >= time) * amount * np.exp(carry * (t - time))
    np.testing.assert_allclose(market.forward(t), want, rtol=1e-14)
    np.testing.assert_allclose(market.growth(0.3, t), want / want[:, 2:3], rtol=1e-14)
    np.testing.assert_allclose(market._carry(0.3, t), np.exp(carry * (t - 0.3)), rtol=1e-14)


def test_a_date_that_misses_a_dividend_by_rounding_is_at_it():
    market = dtc.Market(100, dividends=dtc.Dividends([0.1 + 0.2], [5.0]))
    assert market.forward(0.3) == pytest.approx(95)
    assert market._retained(0.1 + 0.2, before=True) == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dtc.Dividends([0.5, 1], [1]), "2 times but 1 amount"),
        (lambda: dtc.Dividends([1, 0.5], [1, 1]), "times must increase"),
        (lambda: dtc.Dividends([0], [1]), r"Dividends.times must be in \(0, inf\)"),
        (lambda: dtc.Dividends([1], [-1]), r"Dividends.amounts must be in \[0, inf\)"),
        (lambda: dtc.Market([100, 15], dividends=CASH), "worth as much as the spot"),
        (lambda: dtc.Market(100, dividends=0.02), "Give a yield as dividend="),
        (lambda: dtc.Market(100, 0.03, CASH), "Give cash dividends as dividends="),
    ],
)
def test_bad_dividends_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.slow
def test_a_traced_spot_below_the_dividends_is_nan_and_spares_its_neighbours():
    def price(spot):
        return dtc.price(dtc.BlackScholes(0.2), dtc.Call(90, 1), dtc.Market(spot, dividends=CASH))

    prices, deltas = jax.jit(jax.vmap(jax.value_and_grad(price)))(np.array([100.0, 12.0]))
    np.testing.assert_allclose([prices[0], deltas[0]], [7.16901, 0.539828], rtol=1e-5)
    assert np.isnan(prices[1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "contract",
    [
        dtc.Vanilla([80.0, 100.0], 1.0, [False, True]),
        dtc.DigitalCall(95.0, 0.8),
        dtc.TargetVolCall(90.0, 0.2, 1.0),
        dtc.VolCappedCall(90.0, 0.1, 0.3, 1.0),
        dtc.VolStruckCall(400.0, 1.0),
    ],
    ids=lambda contract: type(contract).__name__,
)
def test_a_claim_on_the_final_price_sees_the_spot_less_the_dividends(contract):
    rate, paid = 0.05, TIMES <= 1
    worth = (AMOUNTS * np.exp(-rate * TIMES))[paid]
    got = dtc.greeks(HESTON, contract, dtc.Market(100, rate, dividends=CASH))
    want = dtc.greeks(HESTON, contract, dtc.Market(100 - worth.sum(), rate))
    for name in ("price", "delta", "gamma", "vega", "vanna", "volga"):
        np.testing.assert_allclose(getattr(got, name), getattr(want, name), rtol=2e-6)
    np.testing.assert_allclose(got.theta, want.theta - want.delta * rate * worth.sum(), rtol=2e-6)
    np.testing.assert_allclose(got.rho, want.rho + want.delta * (worth @ TIMES[paid]), rtol=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "contract", [dtc.ForwardStartCall(0.95, 0.5, 1.0), dtc.Cliquet(-0.05, 0.05, 1.0, 4)]
)
def test_returns_depend_on_the_spot_through_the_dividends(contract):
    spots = 100 + np.array([-0.1, 0.0, 0.1])
    down, middle, up = dtc.price(HESTON, contract, dtc.Market(spots, 0.05, dividends=CASH))
    got = dtc.greeks(HESTON, contract, dtc.Market(100, 0.05, dividends=CASH))
    assert got.delta > 1e-4
    np.testing.assert_allclose(got.delta, (up - down) / 0.2, rtol=1e-5)
    np.testing.assert_allclose(got.gamma, (up - 2 * middle + down) / 0.01, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("spot", [100.0, np.array([70.0, 130.0])])
def test_a_batch_holds_the_cash_amounts_fixed(spot):
    rates, call = np.linspace(-0.02, 0.1, 64), dtc.Call(90.0, 1.0)
    got = dtc.price_batch(HESTON, {"rate": rates}, call, dtc.Market(spot, dividends=CASH))
    rates = rates.reshape(-1, *[1] * np.ndim(spot))
    net = spot - 4 * np.exp(-0.3 * rates) - 6 * np.exp(-0.8 * rates)
    np.testing.assert_allclose(got, dtc.price(HESTON, call, dtc.Market(net, rates)), atol=3e-8)
