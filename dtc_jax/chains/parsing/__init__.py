"""The second stage of reading: from sheets in any layout to one quote a row.

`pipeline` looks in each sheet for a table under a header (`quote_table`), or else for a grid of
strikes by maturities (`grids`). `columns` then reads it into the columns of `quote_frame`.

It may import `sources`, `cells`, `quote_frame`, `settings`, `log`, `limits`, `core` and
`array_types`.
"""
