import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dtc_jax.jax_tools import elementary
from tests.jax_tools.inspection import assert_needed_by_old_jax, generated_code, x86_linux

rng = np.random.default_rng(0)
WIDE = 10 ** rng.uniform(-100, 100, 4000) * np.exp(1j * rng.uniform(-np.pi, np.pi, 4000))
WIDE[:4] = [1, -1, 1j, -1j]


@pytest.mark.parametrize(
    ("name", "points"),
    [
        (
            "exp",
            rng.uniform(-600, 600, 4000) + 1j * rng.normal(size=4000) * np.logspace(-3, 5, 4000),
        ),
        ("log", WIDE),
        ("sqrt", WIDE),
    ],
)
def test_agrees_with_numpy(name, points):
    got, want = jax.jit(getattr(elementary, name))(points), getattr(np, name)(points)
    np.testing.assert_allclose(got, want, rtol=2e-15)


Z = np.full(4096, 0.1j)


def c_library_calls(function):
    """The scalar functions of the C library among the symbols of the machine code."""
    objects = generated_code(function, Z).objects
    return re.findall(rb"(?<=[\0_])(sincos|sin|cos|exp|log|log1p|atan2|hypot)\0", objects)


def count(instruction, function, *args):
    return generated_code(function, *args).emitted.count(f"= {instruction} ")


@x86_linux
@pytest.mark.parametrize("name", ["exp", "log", "sqrt"])
def test_the_c_library_is_not_called(name):
    assert c_library_calls(getattr(elementary, name)) == []


@x86_linux
def test_exp_is_still_needed_as_xla_calls_the_c_library():
    assert_needed_by_old_jax(c_library_calls(jnp.exp), "Use jnp.exp, if it is as accurate.")


@x86_linux
def test_log_is_still_needed_as_xla_calls_the_c_library():
    assert c_library_calls(jnp.log), "XLA now vectorizes it. Use jnp.log."


@x86_linux
@pytest.mark.parametrize(
    ("ours", "plain"),
    [(elementary._sqrt_parts, jnp.sqrt), (elementary.inverse, jnp.reciprocal)],
    ids=["sqrt", "inverse"],
)
def test_still_needed_as_xla_divides_several_times(ours, plain):
    assert count("fdiv", ours, Z) == 1
    assert count("fdiv", plain, Z) > 1, f"Use jnp.{plain.__name__}."


@x86_linux
def test_multiply_is_still_needed_as_xla_makes_a_real_factor_complex():
    assert count("fmul", elementary.multiply, Z, Z.imag) == 2
    needed = count("fmul", jnp.multiply, Z, Z.imag) > 2
    assert_needed_by_old_jax(needed, "Use * in place of multiply.")


def test_the_real_logarithm_agrees_with_numpy():
    x = np.append(abs(WIDE), [1 + 1e-12, 1 - 1e-15, np.inf])
    value, slope = jax.jvp(elementary.real_log, (x,), (np.ones_like(x),))
    np.testing.assert_allclose(value, np.log(x), rtol=1e-15)
    np.testing.assert_allclose(slope, 1 / x, rtol=1e-15)
