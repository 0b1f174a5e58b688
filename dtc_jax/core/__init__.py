"""What every layer above shares: fields that check their values, messages, tables and files.

From top to bottom, each part imports only those after it:

- `tables`: results that print their numbers and convert to pandas;
- `leaves`, `masking`: names for the arrays in a pytree, and masks for invalid traced values;
- `classes`, `names`: classes by the names that users type, and the matching of such names;
- `fields`: `parameter`, `term` and `Checked`, which declare a class's fields and check them;
- `validation`, `percent`: the checks of values and shapes, and the warning about percentages;
- `domains`, `precision`, `messages`, `files`, `configuration`: the sets of allowed values, the
  check for double precision, the wording of messages, atomic writes, and `configure`.

It may import `jax_tools` and `array_types`.
"""
