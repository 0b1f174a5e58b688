"""The check that no constant of the package is left with JAX is in `conftest.py`."""

import weakref

import jax
import numpy as np
import pytest

from dtc_jax.jax_tools.constants import fresh


def dtypes_in_turn(passed, *precisions):
    """The type of one constant in programs traced with and without x64, which are all kept."""
    constant, programs = np.linspace(0.0, 1.0, 7), []
    for x64 in precisions:
        with jax.enable_x64(x64):
            programs.append(jax.make_jaxpr(lambda x: x * passed(constant))(1.0))
    return [program.consts[0].dtype for program in programs], weakref.getweakrefcount(constant)


@pytest.mark.parametrize("first", [True, False])
def test_each_program_gets_its_own_precision(first):
    wanted = [np.float64 if x64 else np.float32 for x64 in (first, not first)]
    assert dtypes_in_turn(fresh, first, not first) == (wanted, 0)


def test_still_needed_as_jax_remembers_the_first_precision():
    dtypes, references = dtypes_in_turn(lambda x: x, False, True)
    assert dtypes == [np.float32] * 2, "Delete constants.py, and its check in conftest.py."
    assert references, "The check in conftest.py no longer sees what JAX remembers."
