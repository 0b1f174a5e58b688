"""The commands, one a file. Each is a function whose signature and docstring make its `--help`.

Commands do not import one another. What two of them share belongs in `arguments` or `display`.

It may import `cli.arguments`, `cli.display`, `cli.paper` and any layer below `cli`.
"""
