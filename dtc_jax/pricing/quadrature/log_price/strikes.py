"""What an inversion over strikes is asked for."""

from typing import NamedTuple

from jaxtyping import Array, Bool, Float

Table = Float[Array, "rows width"]


class Strikes(NamedTuple):
    """Log-strikes k = log(K/F), each with its tolerance, in the contract's unit.

    The answer is the *tail*: the mean of asset·e^{X−k} + cash over X > k if k ≥ 0, and over X < k
    if not. It is the out-of-the-money part, from which parity gives the rest with no cancellation.
    """

    k: Table
    allowed: Table
    rtol: Table | None
    live: Bool[Array, "rows width"]
