"""How the package's functions are compiled and called, and how long the results are kept.

From top to bottom, each part imports only those after it:

- `programs`: the decorator for a function that is compiled as a whole;
- `stored_programs`: compiled programs on disk, which load without being traced again;
- `packing`, `cache`, `memory_maps`: many small arguments as one, the folder of compiled programs,
  and the limit on those that a process keeps.

It may import `jax_tools.lapack`, `jax_tools.tracers` and `array_types`.
"""
