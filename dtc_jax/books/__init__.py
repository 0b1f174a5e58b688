"""Books of positions: reading one, and its value and risk under a model or a fit.

The parts, from top to bottom. Each imports only from the lines below its own.

1. `risks` (`risk`) and `shocks` (`profit_and_loss`)
2. `inputs` (their checked arguments), `report` (the class `Risk`) and `black_greeks`
3. `reading` (`read_book`) and `blocks` (tables of one size, so that books share programs)
4. `symbols` (each position's kind of contract) and `grouping` (arrays of contracts)
5. `columns` (what a book's cells hold)
6. `book` (the class `Book`) and `headers` (what its columns mean)
7. `schedules` (a position's dates)

It may import `calibration`, `pricing`, `chains`, `models`, `contracts`, `market`, `core`,
`jax_tools` and `array_types`.
"""

from dtc_jax.books.reading import read_book
from dtc_jax.books.risks import risk
from dtc_jax.books.shocks import profit_and_loss

__all__ = ["profit_and_loss", "read_book", "risk"]
