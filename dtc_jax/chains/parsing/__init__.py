"""The second stage of reading: from sheets in any layout to one quote a row.

`pipeline` looks in each sheet for a table with a column for each delta (`delta_tables`), or else
for one under a header (`quote_table`), or else for a grid of strikes by maturities (`grids`).
`header_row`, `alignment` and `column_contents` settle what each column holds. `columns` then reads
the table into the columns of `quote_frame`.

It may import `sources`, `cells`, `questions`, `quote_frame`, `settings`, `log`, `limits`,
`conventions`, `core` and `array_types`.
"""
