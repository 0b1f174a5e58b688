"""`DiffusionClock`, against the closed forms of the square-root and 3/2 processes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dtc_jax as dtc
from tests.affine_oracles import TAU, P, S, log_transform
from tests.cases import EXAMPLES, MARKET, mostly_slow
from tests.own_clocks import SquareRoot, ThreeHalves, alone, on_a_grid, random_model
from tests.simulation.sampling import assert_mean
from tests.volatility_cases import NAMES, SEASONED, book

KINDS = {"Heston": dtc.Heston, "ThreeHalves": dtc.ThreeHalves}
HESTON = EXAMPLES["Heston"]
CALLS = dtc.Call([85.0, 100.0, 120.0], [[0.1], [1.5]])


@pytest.mark.parametrize("name", mostly_slow(KINDS, but=["Heston"]))
def test_the_transform_is_right_or_nan_at_random_parameters(name):
    rng, errors = np.random.default_rng(0), []
    for _ in range(15):
        model = random_model(KINDS[name], rng)
        found, wanted = (np.exp(log_transform(x, P, S, TAU)) for x in (on_a_grid(model), model))
        errors.append((abs(found - wanted) / np.maximum(abs(wanted), 1))[P.real <= 1])
    assert np.nanmax(errors) < 1e-7
    assert np.isnan(errors).mean() < 0.05


@pytest.mark.parametrize(
    "changes",
    [
        {"v0": 0.0},
        {"sigma": 0.0},
        {"kappa": 0.0},
        {"theta": 0.0},
        {"rho": -1.0},
        {"kappa": 200.0},
        {"v0": 1e-9, "theta": 0.0},
    ],
    ids=str,
)
def test_the_edges_of_the_domain(changes):
    model = dtc.Heston(**{name: float(x) for name, x in vars(HESTON).items()} | changes)
    point = 0.5 + 1j * np.geomspace(0.1, 20, len(P)), 0 * S, np.resize([0, 0.1, 1.0], len(P))
    found, wanted = (np.exp(log_transform(x, *point)) for x in (on_a_grid(model), model))
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS)
def test_prices_at_random_parameters_are_within_their_errors(name):
    rng, priced = np.random.default_rng(1), []
    for _ in range(100):
        model, maturity = random_model(KINDS[name], rng), np.exp(rng.uniform(-5.5, 2.5))
        calls = dtc.Call(
            100 * np.exp(np.linspace(-2, 2, 5) * np.sqrt(model.v0 * maturity)), maturity
        )
        result = dtc.value(on_a_grid(model), calls, MARKET)
        assert not (abs(result.price - dtc.price(model, calls, MARKET)) > result.error).any(), model
        priced.append(result.ok)
    assert np.mean(priced) > 0.97


@pytest.mark.slow
@pytest.mark.parametrize("tol", [1e-4, 1e-8])
def test_the_error_follows_tol(tol):
    result = dtc.value(on_a_grid(HESTON), CALLS, MARKET, tol=tol)
    assert (abs(result.price - dtc.price(HESTON, CALLS, MARKET)) <= result.error).all()
    assert (result.error > 5 * tol).all()  # of a scale of at least 100, so it holds the grid's


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_every_contract_on_variance(name):
    model, contract = dtc.Heston(0.04, 3.0, 0.05, 0.5, -0.6), book(**SEASONED)[name]
    result = dtc.value(on_a_grid(model), contract, MARKET)
    assert (abs(result.price - dtc.price(model, contract, MARKET)) <= result.error).all()


@pytest.mark.slow
def test_it_drives_any_jump_law():
    law = dtc.KouJumps(0.2, 25.0, 10.0)
    own, exact = on_a_grid(HESTON).clocks.variance, HESTON.parts().clocks.variance
    found, wanted = (
        dtc.value(dtc.DTCModel(dtc.SharedClock(clock, 40.0), law), CALLS, MARKET)
        for clock in (own, exact)
    )
    assert (abs(found.price - wanted.price) <= found.error).all()


@pytest.mark.slow
def test_greeks():
    found, wanted = (dtc.greeks(x, CALLS, MARKET) for x in (on_a_grid(HESTON), HESTON))
    for name in ("delta", "gamma", "theta", "rho", "vega", "vanna", "volga"):
        np.testing.assert_allclose(getattr(found, name), getattr(wanted, name), 1e-5, 1e-4)
    for name, slope in vars(wanted.model).items():
        np.testing.assert_allclose(getattr(found.model.clocks.variance, name), slope, 1e-5, 1e-4)


@pytest.mark.slow
def test_a_second_derivative_in_reverse_mode():
    def curvature(build):
        def real_part(sigma):
            model = build(dtc.Heston(0.04, 1.5, 0.05, sigma, -0.7)).parts()
            return jnp.exp(model.log_transform(jnp.array([0.5 + 3j]), 0.0, 1.0)).real[0]

        return float(jax.jit(jax.grad(jax.grad(real_part)))(0.6))

    assert curvature(on_a_grid) == pytest.approx(curvature(lambda x: x), rel=1e-5)


class Arithmetic(SquareRoot):
    def diffusion(self, v):
        return self.sigma


class Runaway(SquareRoot):
    def drift(self, v):
        return self.kappa * v**2


class Jacobi(SquareRoot):
    def diffusion(self, v):
        return self.sigma * jnp.sqrt((v - 0.01) * (0.16 - v))


UNDEFINED = {
    "3/2 with too much leverage": (ThreeHalves(0.04, 0.9, 0.1, 0.05, 1.0), "not a martingale"),
    "GARCH with any": (dtc.GarchClock(0.04, 0.01, 2.0, 0.05, 1.0), "not a martingale"),
    "an exploding rate": (Runaway(0.04, 0.0, 5.0, 0.0, 0.1), "drift outgrows v"),
    "a negative drift at 0": (SquareRoot(0.04, -0.5, 2.0, -0.01, 0.5), "fall below 0"),
    "noise at 0": (Arithmetic(0.04, -0.5, 2.0, 0.04, 0.1), "fall below 0"),
    "no way out of 0": (SquareRoot(0.0, -0.7, 1.64, 0.0, 0.63), "never leaves it"),
    "bounded": (Jacobi(0.04, -0.5, 2.0, 0.04, 1.0), "not finite at v"),
}


@pytest.mark.parametrize("name", UNDEFINED)
@pytest.mark.slow
def test_a_clock_that_defines_no_prices_gives_nan_and_says_why(name):
    clock, reason = UNDEFINED[name]
    assert np.isnan(log_transform(alone(clock), P, S, TAU)[TAU >= 0.5]).all()
    with pytest.raises(ValueError, match=f"cannot be simulated: .*{reason}"):
        dtc.monte_carlo(alone(clock), CALLS, MARKET, key=jax.random.key(0))


@pytest.mark.slow
def test_price_gives_the_reason():
    model = alone(UNDEFINED["3/2 with too much leverage"][0])
    with pytest.warns(dtc.AccuracyWarning, match="ThreeHalves's .* not a martingale. Lower rho"):
        assert np.isnan(dtc.price(model, dtc.Call(100.0, 1.0), MARKET))


class Kinked(SquareRoot):
    def diffusion(self, v):
        return self.sigma * jnp.minimum(v, 1e-3 + 4 * abs(v - 0.04))


@pytest.mark.slow
def test_price_says_when_the_grid_cannot_resolve_a_clock():
    model = alone(Kinked(0.05, -0.5, 0.2, 0.05, 3.0))
    with pytest.warns(dtc.AccuracyWarning, match="Kinked is solved cannot resolve its transform"):
        assert np.isnan(dtc.price(model, dtc.Call(100.0, 1.0), MARKET))


@pytest.mark.slow
def test_garch_moments_that_only_remote_paths_make_infinite_are_nan():
    # With ρ = −0.8 the moments are finite from p = 0 to 1/(1 − ρ²), at any maturity.
    model, p = dtc.GarchDiffusion(0.04, 2.0, 0.05, 1.0, -0.8), np.array([-0.5, 2.5, 3.0])
    found = log_transform(model, p + 0j, 0 * p, np.full(3, 0.05))
    assert np.isnan(found).tolist() == [True, False, True]


def test_garch_names_the_range_of_rho():
    with pytest.raises(ValueError, match=r"GarchDiffusion.rho must be in \[-1, 0\], but is 0.1"):
        dtc.GarchDiffusion(0.04, 2.0, 0.05, 1.0, 0.1)


def test_a_clock_of_ones_own_is_saved_and_loaded(tmp_path):
    dtc.save(model := on_a_grid(HESTON), tmp_path / "model.json")
    assert repr(dtc.load(tmp_path / "model.json", classes=[SquareRoot])) == repr(model)


@pytest.mark.slow
def test_derivatives_with_no_noise_at_the_long_run_level():
    def slopes(build):
        def real_part(fields):
            model = build(dtc.Heston(*fields, 0.0, -0.7)).parts()
            return jnp.exp(model.log_transform(jnp.array([0.5 + 10j]), 0.0, 1.0)).real[0]

        return jax.jit(jax.jacfwd(real_part))(np.array([0.04, 2.0, 0.04]))

    np.testing.assert_allclose(slopes(on_a_grid), slopes(lambda x: x), rtol=0, atol=1e-5)


class Power(SquareRoot):
    def diffusion(self, v):
        return self.sigma * v**0.9


@pytest.mark.slow
def test_a_noisy_power_of_v_agrees_with_simulation_over_ten_years():
    model = alone(Power(0.04, -0.7, 0.5, 0.05, 3.0))
    paths = dtc.simulate(model, [10.0], MARKET, key=jax.random.key(0), paths=50_000)
    wanted = dtc.characteristic_function(model, 0, 10j, 10.0).real
    assert_mean(np.exp(-10 * paths.variance), wanted)
