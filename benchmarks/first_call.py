"""The time that a user waits in a new process, with an empty cache and with a full one.

`python -m benchmarks.first_call FOLDER` times the package in that folder too, in turns with this
one, for instance an older version. A call's time leaves out the imports, and a command's does not.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.fits import FOLDER
from benchmarks.timing import table

SCRIPT = """
import time, jax, dtc_jax as dtc
getattr(dtc, "configure", lambda: jax.config.update("jax_enable_x64", True))()
model = dtc.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
market = dtc.Market(spot=100.0, rate=0.03, dividend=0.01)
calls = dtc.Call(strike=range(70, 131), maturity=[[0.1], [0.25], [1.0], [3.0]])
start = time.perf_counter()
jax.block_until_ready({})
print(time.perf_counter() - start)
"""
CALLS = {
    "`price` of the README's example": "dtc.price(model, calls, market)",
    "`jax.grad` of one price": "jax.grad(dtc.price)(model, dtc.Call(100.0, 1.0), market)",
}
HESTON = "--model heston v0=0.04 kappa=1.5 theta=0.05 sigma=0.6 rho=-0.7"
CHAIN = FOLDER / "cboe_table_spx_2026-03-13.csv"
COMMANDS = {
    "`dtc-jax price`": f"price {HESTON} --spot 100 --strike 90,100,110 --maturity 1".split(),
    "`dtc-jax calibrate`, Bates on SPX": ["calibrate", str(CHAIN), "--model", "bates"],
}


def twice(arguments, package):
    """The seconds of a first run and of a second, which finds the first one's cache."""
    seconds = []
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"XDG_CACHE_HOME": cache, "PYTHONPATH": str(package)}
        for _ in range(2):
            start, command = time.perf_counter(), [sys.executable, *arguments]
            run = subprocess.run(command, env=env, cwd=cache, check=True, capture_output=True)
            seconds.append(float(run.stdout) if "-c" in arguments else time.perf_counter() - start)
    return seconds


def main(*others):
    packages = [Path(__file__).parents[1], *(Path(other).resolve() for other in others)]
    work = {name: ["-c", SCRIPT.format(call)] for name, call in CALLS.items()}
    work |= {name: ["-m", "dtc_jax", *line] for name, line in COMMANDS.items()}
    rows = []
    for name, arguments in work.items():
        if str(CHAIN) in arguments and not CHAIN.exists():
            print(f"Skipped {name}: {CHAIN} is absent.")
            continue
        rounds = 3 if "-c" in arguments else 1
        runs = [[twice(arguments, package) for package in packages] for _ in range(rounds)]
        own = (zip(*each, strict=True) for each in zip(*runs, strict=True))
        rows.append([name, *(f"{statistics.median(x):.2f}" for pair in own for x in pair)])
    table(["Work", *["Empty cache (s)", "With the cache (s)"] * len(packages)], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
