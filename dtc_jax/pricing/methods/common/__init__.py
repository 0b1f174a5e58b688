"""The parts that several pricing methods are built from. Nothing here registers a method.

- `strike_inversion`: Lewis's formula under any law, for vanillas, forward starts and target
  volatility options.
- `realized_mean`: expected variance and volatility, for swaps and for options on them.
- `row_sampling`: each row's periods and drifts, for sampled variance and geometric averages.
- `sampled_mean`: the expected sum of squared returns, for sampled swaps and for options on them.
- `paired_sums`: a price made of two windowed sums, for corridors and calls struck at volatility.
- `levels`: refinement until two resolutions agree, for prices and Greeks. `by_induction`: the
  levels and the grid of a backward induction.
- `row_loop` and `spot_and_vol`: the loop over rows, and the second derivatives, that `levels` uses.
- `knock_outs`: a barrier contract, from its knock-out part.

It may import the parts of `pricing` from `induction` down (`quadrature` among them), and the layers
below `pricing`.
"""
