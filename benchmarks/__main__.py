"""Runs the benchmarks named, or the usual ones."""

import argparse
import importlib

from benchmarks.timing import machine

USUAL = ["surface", "batch", "accuracy", "calibration"]
OTHERS = [
    "first_call",
    "american",
    "many_dates",
    "risk",
    "daily_fits",
    "volatility",
    "models",
    "clocks",
    "frontier",
    "scale",
    "reading",
    "fits",
    "least_squares",
    "stiff_solver",
    "kummer",
]

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", help=f"any of {', '.join(USUAL + OTHERS)}")
names = parser.parse_args().names or USUAL
for name in set(names) - {*USUAL, *OTHERS}:
    parser.error(f"no benchmark is called {name!r}; choose from {', '.join(USUAL + OTHERS)}")

print(machine())
for name in names:
    print(f"\n# {name}\n", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()
