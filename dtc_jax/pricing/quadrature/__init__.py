"""Quadrature rules on lines and contours in the complex plane. They know no contract.

All of them integrate a model's transform M(p, s) = E[exp(pX − sV)], where X is the log of price
over forward and V is its quadratic variation.

- `log_price`: integrals over p alone, for payoffs of the final price.
- `variance`: integrals over s, or over both, for payoffs that depend on variance.
- `probe`: trial evaluations of a transform, from which both of those plan their nodes.
- `payoff`, `fallback` and `rows`: the types that they share.

It may import `models`, `clocks`, `jumps`, `numerics`, `jax_tools` and `array_types`.
"""
