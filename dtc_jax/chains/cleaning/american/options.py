"""American Black-Scholes prices and their inverse on NumPy arrays of any length."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dtc_jax.array_types import Flags, Floats
from dtc_jax.jax_tools.compilation.programs import Program
from dtc_jax.numerics.american.implied import find_vols, put_bounds
from dtc_jax.numerics.american.put import Put, as_put
from dtc_jax.numerics.american.values import separate_values

# Arrays are padded and split into blocks of this size, so that each program compiles only once.
_BLOCK = 1024
_TOL = 1e-5


class Options(NamedTuple):
    """American options, each with the constant rate and yield that give its forward."""

    is_call: Flags
    strike: Floats
    maturity: Floats
    spot: Floats
    forward: Floats
    discount: Floats

    def select(self, index: np.ndarray) -> "Options":
        return Options(*(array[index] for array in self))

    def price(self, vol: Floats) -> Floats:
        """The prices at these volatilities, which may be NaN."""
        return _in_blocks(_prices, self, vol)

    def vol(self, price: Floats) -> Floats:
        """The implied volatilities, which are NaN where a price is not inside its bounds."""
        vol = _in_blocks(_vols, self, price)
        return np.where(vol > 0, vol, np.nan)


def _in_blocks(program: Program, options: Options, given: Floats) -> Floats:
    size = len(given)
    table = np.array([*options, given], float)
    blocks = np.pad(table, ((0, 0), (0, -size % _BLOCK)), constant_values=np.nan)

    def run(block: Floats) -> Floats:
        result, settled = program(block, thorough=False)
        return np.asarray(result if settled else program(block, thorough=True)[0])

    with jax.enable_x64(True), jax.ensure_compile_time_eval():
        parts = [run(blocks[:, i : i + _BLOCK]) for i in range(0, size, _BLOCK)]
    return np.concatenate([np.empty(0), *parts])[:size]


def _as_puts(block: jax.Array) -> tuple[Put, jax.Array, jax.Array]:
    is_call, strike, maturity, spot, forward, discount, given = block
    rate = -jnp.log(discount) / maturity
    terms = Put(given, rate, rate - jnp.log(forward / spot) / maturity, maturity)
    return as_put(is_call > 0, terms, spot, strike)


@Program
def _prices(block: jax.Array, *, thorough: bool) -> tuple[jax.Array, jax.Array]:
    put, x, size = _as_puts(block)
    wanted = jnp.isfinite(x + sum(put))
    found = separate_values(put, x, wanted, jnp.full_like(x, _TOL) if thorough else None)
    known = wanted & (found.error <= _TOL)
    return jnp.where(known, size * found.value, jnp.nan), (known == wanted).all()


@Program
def _vols(block: jax.Array, *, thorough: bool) -> tuple[jax.Array, jax.Array]:
    put, x, size = _as_puts(block)
    found = find_vols(
        lambda vol, wanted, aim: separate_values(
            put._replace(vol=vol), x, wanted, aim if thorough else None
        ),
        block[-1] / size,
        put_bounds(put, x),
        put.maturity,
    )
    # No quote is precise enough to be worth the larger program, if it has a volatility without it.
    return found.vol, (found.settled | (found.vol > 0)).all()
