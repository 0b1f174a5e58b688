"""Helpers that show, without timing anything, whether a workaround of JAX is still needed."""

import contextlib
import platform
import re
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import NamedTuple

import jax
import pytest

x86_linux = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"),
    reason="reads machine code, which differs between platforms",
)


def _version(text):
    return tuple(map(int, re.findall(r"\d+", text)[:3]))


def oldest_supported_jax():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    (requirement,) = (x for x in project["project"]["dependencies"] if x.startswith("jax>="))
    return _version(requirement.partition(",")[0])


def assert_needed_by_old_jax(needed, advice, *, needed_in="0.10.2", fixed_in="0.12.1"):
    """For a workaround that only some supported versions need. Those in between are not checked."""
    assert oldest_supported_jax() < _version(fixed_in), f"No supported JAX needs this. {advice}"
    if _version(jax.__version__) <= _version(needed_in):
        assert needed, f"JAX {jax.__version__} does not need this. {advice}"
    elif _version(jax.__version__) >= _version(fixed_in):
        assert not needed, f"JAX {jax.__version__} needs this again. Raise `fixed_in`."


@contextlib.contextmanager
def fails_in_plain_jax(error, match, advice):
    """`pytest.raises`, which says what can be deleted if nothing is raised."""
    with pytest.raises(error, match=match):  # noqa: PT012
        yield
        pytest.fail(f"Plain JAX can now do this. {advice}")


class Code(NamedTuple):
    """What XLA generates for a CPU."""

    emitted: str  # LLVM's intermediate representation, before LLVM optimizes it
    optimized: str
    objects: bytes


def generated_code(function, *args):
    args = jax.device_put(args, jax.devices("cpu")[0])
    with tempfile.TemporaryDirectory() as folder:
        options = {"xla_dump_to": folder, "xla_dump_emitter_re": "llvm"}
        jax.jit(lambda *args: function(*args)).lower(*args).compile(options)
        emitted, optimized, objects = (
            b"".join(path.read_bytes() for path in Path(folder).glob(pattern))
            for pattern in ("*.ir-no-opt.ll", "*.ir-with-opt.ll", "*.o")
        )
    assert all((emitted, optimized, objects)), "XLA has renamed the files that it dumps."
    return Code(emitted.decode(), optimized.decode(), objects)
