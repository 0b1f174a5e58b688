"""The limit on work, progress, and Ctrl-C."""

import os
import signal
import subprocess
import sys

import jax
import numpy as np
import pytest

import dtc_jax as dtc
from dtc_jax.simulation.engine import checks, stepping
from dtc_jax.simulation.engine.chunks import CHUNK_SIZE
from tests.cases import EXAMPLES, MARKET

KEY, BLACK = jax.random.key(0), dtc.BlackScholes(0.2)


def estimate(times=1.0, model=BLACK, **options):
    return dtc.monte_carlo(model, dtc.Call(100.0, times), MARKET, key=KEY, **options).price


def spots(times=1.0, model=BLACK, **options):
    return dtc.simulate(model, times, MARKET, key=KEY, **options).spot


def stop(done, total):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    "call",
    [
        lambda: estimate(paths=10**10, steps=10**7, progress=stop),
        lambda: estimate(paths=np.int64(10**10), steps=np.int32(10**7), progress=stop),
        lambda: estimate([1.0, 2.0], paths=10**10, steps=10**5, progress=stop),
        lambda: estimate(np.arange(1, 200_000), paths=10**10, progress=stop),
        lambda: jax.eval_shape(lambda t: estimate(t, paths=10**10, steps=10**7), 1.0),
    ],
)
def test_a_run_that_could_not_end_is_refused(call):
    with pytest.raises(ValueError, match=r"paths times steps may be at most 1e\+15"):
        call()


def test_simulate_has_the_limit_too(monkeypatch):
    monkeypatch.setattr(checks, "MAX_WORK", 1000)
    assert spots(paths=100, steps=10).shape == (100,)
    with pytest.raises(ValueError, match="101 paths of 10 steps"):
        spots(paths=101, steps=10)


def test_a_run_at_the_limit_starts_and_can_be_stopped():
    with pytest.raises(KeyboardInterrupt):
        estimate(paths=10**8, steps=10**7, progress=stop)


@pytest.mark.parametrize("run", [estimate, spots])
def test_progress_counts_paths_by_chunks_and_within_long_ones(run):
    seen, paths = [], 2 * CHUNK_SIZE + 7
    run(paths=paths, progress=lambda *x: seen.append(x))
    assert seen == [(CHUNK_SIZE, paths), (2 * CHUNK_SIZE, paths), (paths, paths)]
    seen.clear()
    run(paths=2000, steps=4 * stepping.STEPS_PER_CALL, progress=lambda *x: seen.append(x))
    assert seen == [(500, 2000), (1000, 2000), (1500, 2000), (2000, 2000)]


def test_progress_that_cannot_be_shown_is_refused():
    with pytest.raises(TypeError, match="progress must be a function"):
        estimate(progress=True)
    with pytest.raises(ValueError, match="under jit cannot report progress"):
        jax.jit(lambda: estimate(progress=print))()


@pytest.mark.parametrize(
    ("name", "steps"), [("Merton", 50), pytest.param("Bates", None, marks=pytest.mark.slow)]
)
def test_dividing_the_steps_changes_no_bit(monkeypatch, name, steps):
    def run():
        seen = []
        options = {"paths": 1000, "steps": steps, "progress": lambda *x: seen.append(x)}
        return spots([0.0, 0.3, 1.0], EXAMPLES[name], **options), len(seen)

    whole, calls = run()
    monkeypatch.setattr(stepping, "STEPS_PER_CALL", 7)
    divided, more_calls = run()
    assert more_calls > calls
    np.testing.assert_array_equal(divided, whole)


@pytest.mark.slow
def test_many_steps_work_under_vmap_and_grad():
    steps = stepping.STEPS_PER_CALL + 1
    found = jax.vmap(lambda x: spots(model=dtc.BlackScholes(x), steps=steps))(np.array([0.2]))
    np.testing.assert_allclose(found[0], spots(steps=steps), rtol=1e-12)

    def mean(spot):
        return dtc.simulate(BLACK, 1.0, dtc.Market(spot), key=KEY, steps=steps).spot.mean()

    assert float(jax.grad(mean)(100.0)) == pytest.approx(float(mean(1.0)), rel=1e-12)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_ends_a_process_that_has_hours_of_steps_left():
    code = (
        "import jax, signal, dtc_jax as dtc; jax.config.update('jax_enable_x64', True)\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "dtc.monte_carlo(dtc.Heston(0.04, 1.5, 0.05, 0.6, -0.7), dtc.Call(100, 1), dtc.Market(100),"
        " key=jax.random.key(0), paths=10**6, steps=10**7, progress=lambda *_: print(flush=True))"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        try:
            assert process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
