"""Simulated prices of the contracts with many dates, against references and a plain quadrature."""

import jax
import numpy as np
import pytest
from scipy.stats import norm

import dtc_jax as dtc
from dtc_jax.cli.arguments import catalog
from dtc_jax.simulation import estimate
from dtc_jax.simulation.engine import stepping
from tests.cases import EXAMPLES, MARKET, build, load

KEY = jax.random.key(0)
SIGMA, RATE = 0.25, 0.15
BLACK, HESTON = dtc.BlackScholes(SIGMA), EXAMPLES["Heston"]
CASH = dtc.Market(100.0, RATE, dividends=dtc.Dividends([0.3, 0.75], [6.0, 8.0]))


def assert_near(result, wanted, below=0.0):
    """The estimate is within four standard errors, and a lower bound may be further `below`."""
    gap = np.asarray(result.price - wanted)
    assert (gap <= 4 * result.error + 1e-9).all(), (result, wanted)
    assert (gap >= -4 * result.error - 1e-9 - below).all(), (result, wanted)


def by_quadrature(dates, final, on_date):
    """Today's value under `BLACK` and `CASH`. `on_date(value, before, after)` acts on each date."""
    x = np.arange(-3000, 3001) * 6e-4  # the log of spot over forward
    value = final(float(CASH.forward(dates[-1])) * np.exp(x))
    for start, end in zip([0.0, *dates[:-1]][::-1], dates[::-1], strict=True):
        before, after = (float(CASH.forward(t)) * np.exp(x) for t in (end - 1e-9, end))
        width = SIGMA * np.sqrt(end - start)
        weights = norm.pdf(x[abs(x) < 7 * width], width**2 / 2, width)
        value = np.pad(on_date(value, before, after), len(weights) // 2, mode="edge")
        value = np.exp(-RATE * (end - start)) * np.convolve(value, weights / weights.sum(), "valid")
    return value[3000]


def _references():
    """One case for each model, contract and set of terms."""
    cases = load("many_dates") + load("published_dates")
    kinds = {"-".join([c["model"], c["contract"], *sorted(c["terms"])]): c for c in cases}
    return [pytest.param(case, id=name) for name, case in kinds.items()]


@pytest.mark.slow
@pytest.mark.parametrize("case", _references())
def test_reference_values(case):
    result = dtc.monte_carlo(*build(case), key=KEY, paths=32_768)
    early = case["contract"].startswith(("American", "Bermudan"))
    assert result.is_lower_bound == early
    assert_near(result, case["value"], below=0.005 * case["value"] * early)


def test_a_discrete_barrier_sees_the_dividends_and_pays_its_rebate_at_the_hit():
    times, terms = [0.2, 0.3, 0.6], {"low": 88.0, "high": 135.0, "rebate": 30.0}
    result = dtc.monte_carlo(BLACK, dtc.BarrierPut(110, 2, times=times, **terms), CASH, key=KEY)

    def put_at_last_date(spot):
        forward, width = spot * float(CASH.growth(0.6, 2.0)), SIGMA * 1.4**0.5
        d = np.log(110 / forward) / width + width / 2
        return np.exp(-1.4 * RATE) * (110 * norm.cdf(d) - forward * norm.cdf(d - width))

    def knock(value, before, after):
        return np.where((after > 88) & (after < 135), value, 30.0)

    assert_near(result, by_quadrature(times, put_at_last_date, knock))


def test_a_bermudan_is_a_labelled_lower_bound():
    puts = dtc.BermudanPut([90.0, 120.0], 1.0, periods=4)
    result = dtc.monte_carlo(BLACK, puts, CASH, key=KEY, paths=50_000)
    wanted = [
        by_quadrature(puts.dates(), np.zeros_like, lambda v, _, s, k=k: np.maximum(v, k - s))
        for k in puts.strike
    ]
    assert_near(result, np.array(wanted))
    assert isinstance(result, dtc.Estimate)
    assert len(jax.tree.leaves(result)) == 2
    assert repr(result).startswith("LowerBound(")
    assert result.to_frame().is_lower_bound.all()


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "side"), [(dtc.AmericanCall, 1), (dtc.AmericanPut, -1)])
def test_an_american_is_exercised_around_dividends_and_today(kind, side):
    strikes = np.array([30.0, 90.0, 110.0, 300.0])
    result = dtc.monte_carlo(BLACK, kind(strikes, 1.0), CASH, key=KEY, steps=7)
    dates = np.union1d(np.arange(1, 8) / 7, CASH.dividends.times)

    def value(strike):
        def exercise(held, before, after):
            return np.maximum(held, np.maximum(side * (before - strike), side * (after - strike)))

        return max(by_quadrature(dates, np.zeros_like, exercise), side * (100 - strike))

    assert_near(result, np.array([value(strike) for strike in strikes]), below=0.01)


@pytest.mark.slow
def test_a_call_with_no_dividend_is_held_to_maturity_on_every_path():
    market, times = dtc.Market(100.0, 0.01), np.arange(1, 13) / 12
    spot = dtc.simulate(HESTON, times, market, key=KEY, paths=8192, steps=1).spot
    call = dtc.BermudanCall(80.0, 1.0, times=times)
    result = dtc.monte_carlo(HESTON, call, market, key=KEY, paths=8192, steps=1)
    assert result.price == pytest.approx(np.exp(-0.01) * np.maximum(spot[:, -1] - 80, 0).mean())


@pytest.mark.slow
def test_a_rule_from_few_paths_has_no_foresight():
    """Fitted and used on the same few paths, a rule would be worth far more than the option."""
    put = dtc.BermudanPut(100.0, 1.0, periods=4)
    runs = [
        dtc.monte_carlo(BLACK, put, CASH, key=jax.random.key(i), paths=30).price for i in range(300)
    ]
    wanted = by_quadrature(put.dates(), np.zeros_like, lambda v, _, s: np.maximum(v, 100 - s))
    assert np.mean(runs) < wanted + 3 * np.std(runs) / 300**0.5


@pytest.mark.slow
def test_the_rule_reads_the_activity_rate(monkeypatch):
    model, put = dtc.Heston(0.09, 0.5, 0.09, 1.0, 0.0), dtc.BermudanPut(110.0, 2.0, periods=12)
    market, fit = dtc.Market(100.0, 0.08), estimate._fit_rule
    seeing = dtc.monte_carlo(model, put, market, key=KEY)

    def blind_fit(*args):
        growth, *rates = args[4]
        return fit(*args[:4], (growth, *map(np.ones_like, rates)), args[5])

    monkeypatch.setattr(estimate, "_fit_rule", blind_fit)
    assert dtc.monte_carlo(model, put, market, key=KEY).price < seeing.price - 4 * seeing.error


def test_the_bridge_is_exact_under_black_scholes_and_a_dividend_can_hit():
    low, drift = np.array([80.0, 92.0, 100.0]), RATE - SIGMA**2 / 2
    result = dtc.monte_carlo(BLACK, dtc.NoTouch(0.5, low=low), CASH, key=KEY, steps=1)

    # The reflection principle, up to the dividend and again after it.
    x = np.linspace(-1, 1, 40_001)[:, None]
    barrier, width = np.log(low / 100), SIGMA * 0.3**0.5
    image = np.exp(2 * drift * barrier / SIGMA**2) * norm.pdf(x - 2 * barrier, drift * 0.3, width)
    density = np.maximum(norm.pdf(x, drift * 0.3, width) - image, 0.0)
    gap = np.maximum(x + np.log(1 - 6 / (100 * np.exp(0.3 * RATE))) - barrier, 0.0)
    up, down = (norm.cdf((drift * 0.2 + side * gap) / (SIGMA * 0.2**0.5)) for side in (1, -1))
    stays = up - np.exp(-2 * drift * gap / SIGMA**2) * down
    assert_near(result, np.exp(-0.5 * RATE) * (density * stays).sum(axis=0) * 5e-5)
    assert result.price[2] == 0


@pytest.mark.slow
def test_a_jump_makes_no_bridge():
    """The price falls between jumps and rises only by them, so it cannot come back from a hit."""
    model, market = dtc.Merton(0.01, 1.0, 0.5, 1e-3), dtc.Market(100.0)
    result = dtc.monte_carlo(model, dtc.NoTouch(0.25, low=90.0), market, key=KEY, paths=50_000)
    time_to_hit = -np.log(0.9) / np.expm1(0.5)
    assert_near(result, -np.expm1(-time_to_hit))


def test_sampled_variance_has_the_drift_and_not_the_drops():
    times = np.array([0.25, 0.3, 1.0, 1.8])
    swap = dtc.VarianceSwap(0.0, 2.0, times=times, elapsed=0.5, accrued_variance=0.01)
    spans = np.diff(times, prepend=0)
    squares = (SIGMA**2 * spans + ((RATE - SIGMA**2 / 2) * spans) ** 2).sum()
    wanted = np.exp(-2 * RATE) * (0.01 + squares) / 2.5
    assert_near(dtc.monte_carlo(BLACK, swap, CASH, key=KEY), wanted)


@pytest.mark.parametrize("geometric", [False, True])
def test_a_seasoned_asian_is_the_mean_over_the_simulated_paths(geometric):
    times, past = [0.3, 0.5], {"past_fixings": 3, "past_average": 110.0}
    put = dtc.AsianPut(105.0, 1.0, times=times, geometric=geometric, **past)
    spot = dtc.simulate(BLACK, [*times, 1.0], CASH, key=KEY, paths=8192).spot[:, :2]
    fixings = np.column_stack([np.full((8192, 3), 110.0), spot])
    mean = np.exp(np.log(fixings).mean(axis=1)) if geometric else fixings.mean(axis=1)
    result = dtc.monte_carlo(BLACK, put, CASH, key=KEY, paths=8192)
    assert result.price == pytest.approx(np.exp(-RATE) * np.maximum(105 - mean, 0).mean())


@pytest.mark.slow
@pytest.mark.parametrize(
    "contract",
    [
        dtc.VarianceSwap(0.0, 1.0, times=[0.2, 0.3, 0.8]),
        dtc.VolatilityCall(0.2, 1.0, periods=4),
        dtc.AsianPut(100.0, 1.0, times=[0.2, 0.3, 0.8], geometric=True),
        dtc.AsianCall(95.0, 1.0, periods=4, past_fixings=2, past_average=90.0),
        dtc.BarrierCall(95.0, 1.0, times=[0.2, 0.3, 0.8], low=88.0, rebate=20.0),
        dtc.OneTouch(1.0, periods=4, high=110.0),
        dtc.BermudanCall(90.0, 1.0, times=[0.29, 0.3, 0.74]),
        dtc.AmericanCall(85.0, 0.75),
        dtc.Cliquet(-0.05, 0.05, 1.0, 4),
    ],
    ids=lambda contract: type(contract).__name__,
)
def test_simulation_and_price_treat_dates_and_dividends_alike(contract):
    wanted = dtc.price(HESTON, contract, CASH, tol=1e-4)
    assert_near(dtc.monte_carlo(HESTON, contract, CASH, key=KEY), wanted)


EXPIRED = [
    (dtc.AmericanPut(110.0, 0.0), 10),
    (dtc.BermudanCall(90.0, 0.0, periods=3), 10),
    (dtc.BarrierCall(90.0, 0.0, low=95.0), 10),
    (dtc.BarrierCall(90.0, 0.0, low=100.0, rebate=2.0, periods=5), 2),
    (dtc.BarrierCall(90.0, 0.0, high=120.0, rebate=2.0, knock_in=True), 2),
    (dtc.OneTouch(0.0, high=100.0, at_hit=False), 1),
    (dtc.AsianCall(90.0, 0.0, periods=3, past_fixings=1, past_average=120.0), 15),
    (dtc.VarianceSwap(0.01, 0.0, periods=9, elapsed=0.5, accrued_variance=0.02), 0.03),
    (dtc.Cliquet(0.01, 0.05, 0.0, 4), 0.04),
]


@pytest.mark.slow
@pytest.mark.parametrize(("contract", "paid"), EXPIRED)
def test_an_expired_contract_pays_at_once(contract, paid):
    assert contract.settle_today(np.array(100.0)) == pytest.approx(paid)
    result = dtc.monte_carlo(BLACK, contract, CASH, key=KEY, paths=10, steps=2)
    assert result.price == pytest.approx(paid)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda maturity: dtc.AmericanPut(np.array([[95.0], [110.0]]), maturity),
        lambda maturity: dtc.BarrierCall(95.0, maturity, low=np.array([[0.0], [90.0]]), rebate=1.0),
    ],
)
def test_traced_arrays_agree_with_single_options_and_mark_bad_elements(make):
    def run(contract):
        return dtc.monte_carlo(HESTON, contract, CASH, key=KEY, paths=20_000, steps=16)

    traced = jax.jit(lambda maturity: run(make(maturity)))
    both = traced(np.array([1.0, -1.0, 0.5]))
    np.testing.assert_array_equal(np.isnan(both.price), [[False, True, False]] * 2)
    for column, maturity in (0, 1.0), (2, 0.5):
        one = run(make(maturity))
        assert (abs(one.price[:, 0] - both.price[:, column]) < 6 * one.error[:, 0]).all()
    lowered = traced.trace(np.ones(3)).lower(lowering_platforms=("cuda",))
    assert "callback" not in lowered.as_text()


@pytest.mark.slow
@pytest.mark.parametrize("name", catalog.models())
def test_in_plus_out_is_the_vanilla_and_early_exercise_adds_to_it_under_every_model(name):
    kind = catalog.models()[name]
    model, options = kind.guess(0.04, 0.04), {"key": KEY, "paths": 8192, "steps": 32}
    vanilla = dtc.price(model, dtc.Put(105.0, 0.5), MARKET, tol=1e-6)
    out, into = (
        dtc.monte_carlo(model, dtc.BarrierPut(105.0, 0.5, low=85.0, knock_in=x), MARKET, **options)
        for x in (False, True)
    )
    assert 0 < out.price < vanilla
    assert abs(out.price + into.price - vanilla) < 4 * np.hypot(out.error, into.error)
    american = dtc.monte_carlo(model, dtc.AmericanPut(105.0, 0.5), MARKET, **options)
    # Early exercise gains at most the interest on the strike.
    assert -4 * american.error < american.price - vanilla < 4 * american.error + 105 * 0.015


@pytest.mark.slow
def test_visiting_dates_in_blocks_gives_the_same_paths(monkeypatch):
    times = np.linspace(0, 1, 141)
    blocks = dtc.simulate(EXAMPLES["Bates"], times, MARKET, key=KEY, paths=50)
    monkeypatch.setattr(stepping, "_MANY_DATES", 1000)
    singly = dtc.simulate(EXAMPLES["Bates"], times, MARKET, key=KEY, paths=50)
    np.testing.assert_allclose(blocks, singly, rtol=1e-6, atol=1e-9)


@pytest.mark.slow
def test_the_most_dates_hold_a_bounded_number_of_values(monkeypatch):
    sizes, fit, update = [], estimate._fit_rule, estimate._update_moments

    def measured(function):
        def call(*args):
            sizes.append(max(np.size(x) for x in jax.tree.leaves(args)))
            return function(*args)

        return call

    monkeypatch.setattr(estimate, "_fit_rule", measured(fit))
    monkeypatch.setattr(estimate, "_update_moments", measured(update))
    put, market = dtc.BermudanPut(100.0, 1.0, periods=4096), dtc.Market(100.0, 0.05)
    result = dtc.monte_carlo(dtc.BlackScholes(0.2), put, market, key=KEY, paths=16_384)
    assert sizes[0] <= 2**24
    assert max(sizes[1:]) <= estimate.MAX_ELEMENTS
    assert_near(result, 6.0904, below=0.1)  # the American put
