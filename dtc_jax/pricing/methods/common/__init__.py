"""The parts that several pricing methods are built from. Nothing here registers a method.

- `strike_inversion`: Lewis's formula under any law, for vanillas, forward starts and target
  volatility options.
- `realized_mean`: expected variance and volatility, for swaps and for options on them.
- `paired_sums`: a price made of two windowed sums, for corridors and calls struck at volatility.

It may import the parts of `pricing` from `tolerance` down (`quadrature` among them), and the layers
below `pricing`.
"""
