"""These tests use one process. Those of `batch` run the same functions over several."""

import inspect

import jax
import numpy as np
import pytest
from jax._src import distributed

from dtc_jax.jax_tools.distributed import coordinator_host, gather, identical_programs


@pytest.mark.parametrize(("address", "host"), [("127.0.0.1:80", "127.0.0.1"), ("[::1]:80", "::1")])
def test_the_host_is_read_from_where_jax_keeps_it(monkeypatch, address, host):
    assert "self.coordinator_address = " in inspect.getsource(distributed.State.initialize)
    monkeypatch.setattr(distributed.global_state, "coordinator_address", address)
    assert coordinator_host() == host


def test_a_single_process_has_no_coordinator():
    with pytest.raises(OSError, match="not known"):
        coordinator_host()


def test_gather_adds_an_axis_of_processes():
    array = np.arange(3, dtype=np.uint8)
    np.testing.assert_array_equal(gather(array), array[None], strict=True)


def test_still_needed_as_the_stable_interface_has_no_address_and_no_gather():
    public = {name for name in dir(jax.distributed) if not name.startswith("_")}
    assert public == {"initialize", "is_initialized", "shutdown"}, (
        "jax.distributed has new names. See if they can replace coordinator_host or gather."
    )
    assert not hasattr(jax, "process_allgather"), "Use it in gather."


def same_program_from_two_lines():
    def lower():
        return jax.jit(lambda x: jax.lax.neg(x)).lower(1.0).as_text(debug_info=True)

    first = lower()
    second = lower()
    return first == second


def test_several_processes_compile_one_program_from_any_line(monkeypatch):
    monkeypatch.setattr(jax, "process_count", lambda: 2)
    before = dict(jax.config.values)
    with identical_programs():
        assert same_program_from_two_lines()
    assert jax.config.values == before


def test_still_needed_as_a_program_records_its_callers():
    """The hang itself would take a timeout to show. This is the difference that causes it."""
    assert not same_program_from_two_lines(), "Delete identical_programs."
