"""The machinery that turns clocks and a jump law into a model's transforms. No preset is here.

The parts, from top to bottom:

- `piecewise`: the public model with piecewise-constant parameters;
- `chained`: the transform of such a model, and `vix`: the VIX as a function of the clocks' factors;
- `model`: the base class `Model`, and `DTCModel`, which every model reduces to.

It may import `clocks`, `jumps`, `numerics`, `core`, `jax_tools` and `array_types`.
"""
