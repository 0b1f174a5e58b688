"""Counts the programs that XLA compiles."""

import contextlib

import jax


@contextlib.contextmanager
def compilations():
    """Yields a list that gets the name of each program compiled in the block."""
    names = []

    def listen(event, duration, fun_name="", **_):
        if event.endswith("backend_compile_duration"):
            names.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield names
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
