"""Time and peak memory to read a synthetic chain, at one size and at ten times that size.

Run with `python -m benchmarks.reading`. Memory is what Python and NumPy allocate.
"""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import dtc_jax as dtc


def write_chain(path, rows):
    """One option a row, as in a vendor's end-of-day file: 50 weekly expiries of a skewed smile."""
    days = 7 * np.arange(1, 51)[:, None]
    maturity = days / 365
    forward, discount = 4000 * np.exp(0.02 * maturity), np.exp(-0.04 * maturity)
    depth = np.linspace(-2.5, 1.5, max(rows // 100, 4))
    smile = dtc.Chain(
        maturity=maturity,
        strike=np.round(forward * np.exp(0.2 * np.sqrt(maturity) * depth), 3),
        forward=forward,
        discount=discount,
        implied_vol=0.2 - 0.02 * depth + 0.003 * depth**2,
        expiry=np.datetime64("2026-03-13") + days,
    )
    halves = []
    for name, side in (("C", 1), ("P", -1)):
        mid = smile.price + smile.discount * np.maximum(side * (smile.forward - smile.strike), 0)
        terms = {"date": "2026-03-13", "expiry": smile.expiry, "strike": smile.strike, "type": name}
        halves.append(
            pd.DataFrame(terms | {"bid": mid - 0.1, "ask": mid + 0.1}).round({"bid": 2, "ask": 2})
        )
    table = pd.concat(halves)
    if path.suffix == ".json":
        table.astype({"expiry": str}).to_json(path, orient="records")
    else:
        (table.to_parquet if path.suffix == ".parquet" else table.to_csv)(path, index=False)
    return len(table)


def measure(path):
    """The quotes kept, the best of three times in seconds, and the peak in bytes."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        chain = dtc.read_chain(path)
        times.append(time.perf_counter() - start)
    tracemalloc.start()  # apart from the timing, which it would slow
    dtc.read_chain(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return len(chain), min(times), peak


def main(rows=20_000, suffix="csv"):
    print(f"{'rows':>9} {'quotes':>9} {'seconds':>9} {'peak MB':>9}")
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for size in (rows, 10 * rows):
            path = Path(folder, f"chain.{suffix}")
            written = write_chain(path, size)
            quotes, seconds, peak = measure(path)
            results.append((seconds, peak))
            print(f"{written:9,} {quotes:9,} {seconds:9.3f} {peak / 1e6:9.1f}")
    slower, larger = np.divide(results[1], results[0])
    print(f"Ten times the rows take {slower:.1f} times the time and {larger:.1f} times the memory.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000, help="rows in the smaller file")
    parser.add_argument("--format", choices=["csv", "json", "parquet"], default="csv")
    arguments = parser.parse_args()
    main(arguments.rows, arguments.format)
