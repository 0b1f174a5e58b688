"""The paper's numerical examples, recomputed for `dtc-jax paper`. Nothing here prints.

`tables` has the prices of tables 2 to 6, whose inputs and printed values are in `tables.json`.
`skews` has the smiles of section 8.2.

It may import `pricing`, `simulation`, `models`, `contracts`, `market` and `array_types`.
"""
