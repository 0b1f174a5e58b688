"""Black's formula, its inverse and its delta on NumPy arrays of any length, in double precision."""

import math
from collections.abc import Callable

import jax
import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.jax_tools.compilation.programs import Program
from dtc_jax.numerics.special.black import black_otm, total_vol

# Arrays are padded and split into blocks of this size, so that each formula compiles only once.
_BLOCK = 2048

_black_otm = Program(black_otm)
_total_vol = Program(total_vol)


def _in_blocks(formula: Callable[..., jax.Array], first: Floats, second: Floats) -> Floats:
    size = len(first)
    blocks = np.pad([first, second], ((0, 0), (0, -size % _BLOCK)), constant_values=0.5)
    with jax.enable_x64(True), jax.ensure_compile_time_eval():
        parts = [formula(*blocks[:, i : i + _BLOCK]) for i in range(0, size, _BLOCK)]
    return np.concatenate([np.empty(0), *parts])[:size]


def otm_price(
    vol: Floats, maturity: Floats, strike: Floats, forward: Floats, discount: Floats
) -> Floats:
    """Today's price of the out-of-the-money option at this volatility."""
    normalized = _in_blocks(_black_otm, np.log(strike / forward), vol * np.sqrt(maturity))
    return discount * forward * normalized


def otm_vol(
    price: Floats, maturity: Floats, strike: Floats, forward: Floats, discount: Floats
) -> Floats:
    """The implied volatility of an out-of-the-money price: 0 at 0, and NaN outside its bounds."""
    total = _in_blocks(_total_vol, price / (discount * forward), np.log(strike / forward))
    return total / np.sqrt(maturity)


def normal_cdf(x: Floats) -> Floats:
    return np.vectorize(math.erfc, otypes=[float])(-x / math.sqrt(2)) / 2


def otm_delta(vol: Floats, maturity: Floats, strike: Floats, forward: Floats) -> Floats:
    """The size of the out-of-the-money forward delta: N(d₊) for a call, and N(−d₊) for a put."""
    total = vol * np.sqrt(maturity)
    d = np.log(forward / strike) / total + total / 2
    return normal_cdf(np.where(strike >= forward, d, -d))
