"""Tables of what is peculiar to a language, a vendor or a market. They hold no logic.

To read a new source, add its headers to `header_names`, its symbols to `symbol_formats`, and the
headers that it uses in an unusual sense to `vendors`.

It may import nothing.
"""
