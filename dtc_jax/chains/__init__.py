"""Option chains: the `Chain` of quotes that calibration fits, and reading one from a file.

`read_chain` has three stages, one a folder. `sources` turns files into rows of cells, `parsing`
turns those into quotes, and `cleaning` turns the quotes into a `Chain`.

The parts, from top to bottom. Each imports only from the lines below its own.

1. `reading` (`read_chain`), `plain_table` (tables that do not hold quotes, such as scenarios) and
   `day_count` (`years`)
2. `parsing`, `cleaning` and `summary` (a chain with one row an expiry)
3. `sources`, `sense` (the check that ends every reading) and `chain` (the class `Chain`)
4. `cells`
5. `questions` (asks for all the missing arguments at once)
6. `quote_frame`, `settings`, `log`, `limits`, `arbitrage` and `black`
7. `conventions` (tables of what is peculiar to a language, a vendor or a market)

It may import `market`, `numerics`, `core`, `jax_tools` and `array_types`.
"""

from dtc_jax.chains.chain import Chain
from dtc_jax.chains.day_count import years
from dtc_jax.chains.log import ChainWarning
from dtc_jax.chains.reading import read_chain

__all__ = ["Chain", "ChainWarning", "read_chain", "years"]
