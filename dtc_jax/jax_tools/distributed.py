"""What a run over several processes needs beyond JAX's stable interface.

That is the coordinator's address, which is private; a gather across processes, which is
experimental; and programs that do not depend on the line from which they were called.
"""

import contextlib
from collections.abc import Iterator

import jax
import numpy as np


def coordinator_host() -> str:
    """The host that was given to `jax.distributed.initialize`. Raises `OSError` if it is unknown.

    JAX has no public way to read it.
    """
    try:
        from jax._src.distributed import global_state

        return global_state.coordinator_address.rpartition(":")[0].strip("[]")  # type: ignore[union-attr]
    except (ImportError, AttributeError):
        raise OSError("The coordinator's address is not known.") from None


@contextlib.contextmanager
def identical_programs() -> Iterator[None]:
    """Leaves source locations out of the programs that several processes compile together.

    JAX records the callers' files and lines in a program. With JAX 0.12, processes whose programs
    differ, even in those alone, wait for one another forever.
    """
    name = "jax_traceback_in_locations_limit"
    limit = getattr(jax.config, name)
    jax.config.update(name, 0 if jax.process_count() > 1 else limit)
    try:
        yield
    finally:
        jax.config.update(name, limit)


def gather(array: np.ndarray) -> np.ndarray:
    """Every process's array, stacked in the order of the processes."""
    from jax.experimental import multihost_utils

    with identical_programs():
        return np.asarray(multihost_utils.process_allgather(array))
