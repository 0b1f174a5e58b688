"""The flags that commands share, and how their text becomes models, contracts, markets and chains.

Each `*_options` file covers one group of flags. `values` parses numbers, lists and matrices, and
`catalog` finds a model or a contract by name.

It may import `cli.display` and any layer below `cli`.
"""
