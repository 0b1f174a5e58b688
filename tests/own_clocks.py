"""Clocks with closed forms, written as a user would write a `DiffusionClock`."""

import jax.numpy as jnp
import numpy as np

import dtc_jax as dtc


class SquareRoot(dtc.DiffusionClock):
    kappa: float = dtc.parameter(dtc.Interval(0))
    theta: float = dtc.parameter()
    sigma: float = dtc.parameter(dtc.Interval(0))

    def drift(self, v):
        return self.kappa * (self.theta - v)

    def diffusion(self, v):
        return self.sigma * jnp.sqrt(v)


class ThreeHalves(SquareRoot):
    def drift(self, v):
        return self.kappa * v * (self.theta - v)

    def diffusion(self, v):
        return self.sigma * v**1.5


def alone(clock):
    return dtc.DTCModel(dtc.IndependentClocks(clock))


def on_a_grid(model):
    """Heston's or the 3/2 model, with its transform solved as any diffusion's is."""
    kind = SquareRoot if isinstance(model, dtc.Heston) else ThreeHalves
    return alone(kind(model.v0, model.rho, model.kappa, model.theta, model.sigma))


def random_model(kind, rng):
    """Heston's or the 3/2 model, from ranges well beyond what markets need."""
    if kind is dtc.Heston:
        low, high, rho = [0.002, 0.1, 0.005, 0.02], [0.5, 15, 0.3, 2], rng.uniform(-0.98, 0.7)
    else:
        low, high, rho = [0.005, 1, 0.02, 0.5], [0.5, 50, 0.4, 12], rng.uniform(-0.98, 0)
    return kind(*np.exp(rng.uniform(np.log(low), np.log(high))), rho)
