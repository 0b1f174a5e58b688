"""Numbers with digit grouping, decimal commas, and currency or percent signs."""

import pytest

from dtc_jax.chains.cells.numbers import parse_number


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,10,811.5", 110811.5),
        ("−1,5", -1.5),
        ("(2.5)", -2.5),
        ("20.3 %", 0.203),
        ("$1 200", 1200),
    ],
)
def test_numbers(cell, value):
    assert parse_number(cell, ".") == value
