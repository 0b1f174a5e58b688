"""`--also`: a file of quoted prices, one contract a row."""

from pathlib import Path

import numpy as np

from dtc_jax.calibration.problem.instruments import Instruments
from dtc_jax.chains.cells.text import clean
from dtc_jax.cli.arguments import catalog, values
from dtc_jax.cli.display import output


def read_instruments(path: Path) -> list[Instruments]:
    """Columns are contract, price, any terms and perhaps weight. One result for each contract."""
    from dtc_jax.chains.plain_table import read_plain_table

    table = read_plain_table(path)
    numeric = (term for cls in catalog.contracts().values() for term in catalog.numbers(cls))
    known = ["contract", "price", "weight", *dict.fromkeys(numeric)]
    header = {
        catalog.choose(x, known, f"{table.label} cannot have a column"): x for x in table.columns
    }
    if missing := [name for name in ("contract", "price") if name not in header]:
        raise ValueError(f"{table.label} needs a column called {output.listing(missing)}.")
    kinds = [catalog.find_contract(clean(str(x))) for x in table.columns[header.pop("contract")]]
    columns = {name: table.numbers(given, blank=name != "price") for name, given in header.items()}

    found = []
    for cls in dict.fromkeys(kinds):
        name, own = catalog.name_of(cls), np.array([kind is cls for kind in kinds])
        defaults = catalog.defaults(cls) | {"weight": 1.0}
        fields = {
            term: np.where(np.isnan(x[own]), defaults.get(term, np.nan), x[own])
            for term, x in columns.items()
            if not np.isnan(x[own]).all()
        }
        quoted = {key: fields.pop(key) for key in ("price", "weight") if key in fields}
        if extra := [term for term in fields if term not in catalog.numbers(cls)]:
            raise ValueError(f"{table.label}: leave {extra[0]} empty for the contract {name}.")
        if gaps := [t for t in catalog.required(cls) if np.isnan(fields.get(t, np.nan)).any()]:
            raise ValueError(f"{table.label}: every {name} needs {output.listing(gaps)}.")
        for term, column in fields.items():
            limit = catalog.numbers(cls)[term].domain.usual
            values.warn_of_percentage(f"{table.label}: {term}", column, limit)
        found.append(Instruments(cls(**fields), **quoted))
    return found
