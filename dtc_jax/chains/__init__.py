"""Reading quote files, with forwards and discounts from put-call parity."""

from dtc_jax.chains.chain import Chain
from dtc_jax.chains.log import ChainWarning
from dtc_jax.chains.reading import read_chain

__all__ = ["Chain", "ChainWarning", "read_chain"]
