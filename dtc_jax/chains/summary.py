"""A chain summarized with one row for each expiry."""

from typing import Any

import numpy as np

from dtc_jax.array_types import Flags
from dtc_jax.chains.chain import Chain


def summarize_expiries(chain: Chain, flagged: Flags) -> dict[str, Any]:
    """Columns with one row a maturity, shortest first. `flagged` marks quotes to be counted.

    The volatility at the money is interpolated at the forward. It is NaN unless there are quotes
    on both sides.
    """
    order = np.lexsort((chain.strike, chain.maturity))
    smiles = np.split(order, np.flatnonzero(np.diff(chain.maturity[order])) + 1)
    first, last = [rows[0] for rows in smiles], [rows[-1] for rows in smiles]

    def at_the_money(rows: np.ndarray) -> float:
        forward, strikes, vols = chain.forward[rows[0]], chain.strike[rows], chain.implied_vol[rows]
        return float(np.interp(forward, strikes, vols, left=np.nan, right=np.nan))

    return {
        "expiry": [None if chain.expiry is None else chain.expiry[i].item() for i in first],
        "maturity": chain.maturity[first],
        "quotes": [len(rows) for rows in smiles],
        "min_strike": chain.strike[first],
        "max_strike": chain.strike[last],
        "forward": chain.forward[first],
        "discount": chain.discount[first],
        "rate": -np.log(chain.discount[first]) / chain.maturity[first],
        "atm_vol": [at_the_money(rows) for rows in smiles],
        "flagged": [int(flagged[rows].sum()) for rows in smiles],
    }
