"""The engine that carries paths from date to date. It knows no particular sampler or contract.

The parts, from top to bottom:

- `stepping`: advances one chunk of paths through the dates;
- `time_grid`: which dates to visit, and how many steps to take between them;
- `checks`: the errors for bad input, for too much work, and for derivatives;
- `chunks`: the loop over chunks of paths, and its reports of progress.

It may import `simulation.interface`, `simulation.registry`, `models`, `market`, `clocks`, `core`,
`jax_tools` and `array_types`.
"""
