"""A batch's process with a fault: `faulty_worker.py OUT PORT COUNT RANK FAULT FAULTY_RANK`."""

import ctypes
import os
import signal
import sys

import jax
import numpy as np

import dtc_jax as dtc
from dtc_jax.batch import checkpoint


def run(out=None, sigma=0.5, progress=None):
    scenarios = {"sigma": np.linspace(0.1, sigma, 30)}
    call, market = dtc.Call(100.0, 1.0), dtc.Market(100.0)
    options = {"out": out, "chunk": 2, "progress": progress}
    return dtc.price_batch(dtc.BlackScholes, scenarios, call, market, **options)


def at(row, action):
    return lambda done, total: action() if done == row else None


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def freeze():
    """Stops every Python thread, for longer than any timeout of the liveness monitor."""
    ctypes.PyDLL(None).sleep(8)


def report(*arguments, **options):
    try:
        run(*arguments, **options)
        print("result: done", flush=True)
    except (ValueError, ZeroDivisionError) as error:
        print(f"result: {error}", flush=True)


if __name__ == "__main__":
    out, port, count, rank, fault, faulty_rank = sys.argv[1:]
    jax.config.update("jax_enable_x64", True)
    address = f"127.0.0.1:{port}"
    jax.distributed.initialize(address, int(count), int(rank), coordinator_bind_address=address)
    checkpoint._CHECKPOINT_INTERVAL = 0
    faulty = rank == faulty_rank
    if fault == "errors":
        report(out + ".taken.npy")
        report(out, sigma=-1 if faulty else 0.5)
        report(out, progress=at(12, lambda: 1 / (rank != "0")))
        report(out, progress=at(20, lambda: 1 / (not faulty)))
        report(out)
    else:
        action = {"die": die, "freeze": freeze}[fault]
        run(out, progress=at(12, action) if faulty else None)
