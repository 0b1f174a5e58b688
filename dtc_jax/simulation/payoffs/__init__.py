"""What a contract pays on a simulated path. It knows no sampler and no model.

The parts, from top to bottom:

- `settlement`: one path's payment, for any contract;
- `regression` (when to exercise early) and `bridge` (barriers that are watched continuously);
- `timeline`: the dates on which a path is read, and the market on those dates.

It may import `contracts`, `market`, `core`, `jax_tools` and `array_types`.
"""
