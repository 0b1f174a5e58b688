"""The dtc-jax command. Each command parses its arguments, calls the library and prints.

From top to bottom:

- `demo_chain`: the script that generates the quotes of `dtc-jax demo`.
- `app`: the entry point, which lists the commands and prints their errors and warnings.
- `commands`: one command a file.
- `arguments`: the flags that commands share, and the objects built from them.
- `display`: tables, JSON, CSV, figures and messages.
- `paper`: the numerical examples of the paper, recomputed.

It may import any layer below `cli`, which is all of them.
"""

from dtc_jax.cli.app import main

__all__ = ["main"]
