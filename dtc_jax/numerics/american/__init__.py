"""The American put with a strike of 1, at a constant volatility, rate and yield.

A call is the put with spot and strike swapped, and rate and yield too (McDonald and Schroder).
From top to bottom, each part imports only those below it:

1. `implied`: the volatility that gives a price.
2. `values`: prices and their derivatives with errors, refined where they miss a tolerance.
3. `premium`: the price as an integral along the exercise boundary.
4. `boundary`: that boundary, from its integral equation. `time_rules`: the nodes of that integral.
5. `collocation`: the nodes of the equation. `put`: the put's terms, and Black's formula.

It may import `numerics`, `jax_tools` and `array_types`.
"""
