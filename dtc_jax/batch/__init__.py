"""Prices many scenarios, or calibrates to many chains, on all the devices that JAX sees.

The parts, from top to bottom. Each imports only from the lines below its own.

1. `prices` (`price_batch`) and `fits` (`calibrate_batch`)
2. `shared_rule` (one set of contours for all the scenarios) and `fingerprint` (of a job)
3. `scenarios`, `checkpoint` (output that can be resumed) and `process_group` (several hosts)
4. `formats`, `lock`, `devices` and `liveness`

It may import `calibration`, `pricing`, `chains`, `models`, `contracts`, `market`, `core` and
`jax_tools`.
"""

from dtc_jax.batch.fits import calibrate_batch
from dtc_jax.batch.prices import price_batch

__all__ = ["calibrate_batch", "price_batch"]
