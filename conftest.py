"""Settings shared by the tests and the docstring examples."""

import ctypes
import gc
import os
import platform
import sys
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import psutil
import pytest

import dtc_jax as dtc
from dtc_jax.jax_tools.compilation import cache, memory_maps

jax.config.update("jax_enable_x64", True)

# Tracing makes so many objects that the collector is better run seldom.
gc.set_threshold(100_000, 50, 100)

MOST_BYTES = 1.5e9  # so that two workers, each with a large test on top of this, fit in 4 GB


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(jax=jax, jnp=jnp, dtc=dtc)


@pytest.fixture(scope="session")
def _cache_of_this_run(tmp_path_factory):
    """A folder that the workers share. Examples that turn the cache on leave the user's alone."""
    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "programs"
    folder.mkdir(exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(own))
        yield folder


@pytest.fixture(autouse=True)
def _compile_once(request, _cache_of_this_run):
    """Lets the workers share programs, and undoes whatever the last test did to the cache.

    A patched function's program must not be stored, and a test of compiling must not load one.
    """
    counts = hasattr(getattr(request, "module", None), "compilations")
    if counts or "monkeypatch" in request.fixturenames or "jax_tools" in request.node.nodeid:
        cache.disable()
    else:
        cache.enable(_cache_of_this_run)


@pytest.fixture(autouse=True)
def _constants_stay_fresh():
    """Fails the test that shows such a fault's cause, as the effect depends on the tests' order."""
    yield
    remembered = [
        f"{module}.{name}"
        for module in list(sys.modules)
        if module.startswith("dtc_jax.")
        for name, value in vars(sys.modules[module]).items()
        if type(value) is np.ndarray and weakref.getweakrefcount(value)
    ]
    assert not remembered, "Pass these to JAX through `fresh`, from jax_tools/constants.py."


@pytest.fixture(autouse=True)
def _room_to_compile(request):
    """JAX keeps every trace and compiled program, and each holds memory."""
    # Tests that start other processes need room for those too.
    most = 0.7e9 if hasattr(getattr(request, "module", None), "subprocess") else MOST_BYTES
    if psutil.Process().memory_info().rss > most:
        memory_maps.clear()
        if platform.libc_ver()[0] == "glibc":  # which keeps what is freed until asked for it
            ctypes.CDLL(None).malloc_trim(0)
