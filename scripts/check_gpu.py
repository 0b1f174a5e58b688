"""Compiles a batch, Greeks, a gradient and a fit for an A100, which need not be present.

It runs XLA's whole GPU pipeline and reports what came out. It runs nothing, and so measures no
speed. It fails if a program that should have no loop of unknown length has one: at each turn of
such a loop, a GPU waits for the host.
"""

import os
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any

os.environ |= {"JAX_SKIP_CUDA_CONSTRAINTS_CHECK": "1", "JAX_PLATFORMS": "cpu"}

import jax
import numpy as np
from jax.experimental import topologies

import dtc_jax as dtc
from dtc_jax.batch.scenarios import tabulate
from dtc_jax.batch.shared_rule import plan_rule, price_on_rule
from dtc_jax.calibration.problem.build import build_problem
from dtc_jax.calibration.solvers.levenberg_marquardt import evaluate, initial_state, iterate
from dtc_jax.pricing.problem import make_problem

A100 = """
gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936 core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  memory_bandwidth: 2039000000000 l2_cache_size: 41943040 device_memory_size: 85100068864
  registers_per_core_limit: 65536 registers_per_block_limit: 65536
  cuda_compute_capability { major: 8 }
}
platform_name: "CUDA" device_description_str: "NVIDIA A100-SXM4-80GB"
"""


def programs() -> Iterator[tuple[str, bool, Callable[..., Any], tuple[Any, ...]]]:
    """Each program's name, whether it may have loops of unknown length, and its call."""
    values = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.6, "rho": -0.7}
    model, market, rng = dtc.Heston(**values), dtc.Market(100.0), np.random.default_rng(0)
    maturity = np.geomspace(7 / 365, 10, 20)[:, None]
    calls = dtc.Call(100 * np.exp(np.sqrt(maturity) * np.linspace(-0.6, 0.4, 100)), maturity)

    _, columns, table = tabulate(
        model, {k: x * rng.uniform(0.8, 1.2, 1024) for k, x in values.items()}
    )
    problem = make_problem(model, calls, market)
    shared = problem, columns, plan_rule(problem, columns, table)
    yield (
        "A batch of 1,024 Heston surfaces",
        False,
        jax.vmap(price_on_rule, (None, 0)),
        (shared, table),
    )
    yield "The Greeks of one surface", True, dtc.greeks, (model, calls, market)
    gradient = jax.grad(lambda *inputs: (dtc.price(*inputs) ** 2).mean())
    yield "The gradient of a loss on it", True, gradient, (model, calls, market)

    vols = np.broadcast_to(0.2, calls.strike.shape)
    chain = dtc.Chain(
        maturity=maturity, strike=calls.strike, forward=100, discount=1, implied_vol=vols
    )
    fit = build_problem(dtc.Bates, chain)
    cost, state = fit.least_squares, initial_state(fit.least_squares, fit.theta)
    name = "Bates's residuals and Jacobian, 2,000 quotes"
    yield name, False, lambda *inputs: evaluate(*inputs, False), (cost, fit.theta)
    search = lambda *inputs: iterate(*inputs, 20, 1e-8, fallback=False)  # noqa: E731
    yield "Its whole search", True, search, (cost, state)


def main() -> int:
    dtc.configure(cache=False)
    jax.devices()
    topology = topologies.get_topology_desc("a100", "cuda", target_config=A100, topology="1x1x1")
    sharding = jax.sharding.SingleDeviceSharding(topology.devices[0])

    def abstract(x: Any) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(np.shape(x), np.result_type(x), sharding=sharding)

    print("| Program | Kernels | Loops | Of unknown length | Scratch memory (MB) |")
    print("|---|--:|--:|--:|--:|")
    failed = []
    for name, may_loop, function, arguments in programs():
        compiled = jax.jit(function).lower(*jax.tree.map(abstract, arguments)).compile()
        lines = compiled.as_text().splitlines()
        kernels = sum(bool(re.search(r" (fusion|custom-call)\(", line)) for line in lines)
        loops = [line for line in lines if " while(" in line]
        unknown = sum("known_trip_count" not in line for line in loops)
        memory = compiled.memory_analysis().temp_size_in_bytes / 1e6
        print(f"| {name} | {kernels} | {len(loops)} | {unknown} | {memory:,.0f} |", flush=True)
        failed += [name] * (unknown > 0 and not may_loop)
    for name in failed:
        print(f"{name} has a loop of unknown length.", file=sys.stderr)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
