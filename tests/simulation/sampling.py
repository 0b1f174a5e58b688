"""Runs a simulation, and compares sample means with their expected values."""

import jax
import numpy as np

import dtc_jax as dtc

KEY = jax.random.key(1)
TIMES = np.array([0.02, 1.0])


def assert_mean(samples, expected, least_variance=0.0):
    samples = np.asarray(samples)
    error = np.sqrt(np.maximum(samples.var(0), least_variance) / len(samples))
    np.testing.assert_array_less(abs(samples.mean(0) - expected), 4 * error + 1e-9)


def run(model, paths=100_000, times=TIMES, **options):
    paths = dtc.simulate(model, times, dtc.Market(1.0), key=KEY, paths=paths, **options)
    return jax.tree.map(np.asarray, paths)
