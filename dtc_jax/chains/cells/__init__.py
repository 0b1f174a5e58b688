"""What the text of one cell means: a header, a number, a date, an option type or an option symbol.

It may import `conventions` and `core`.
"""
