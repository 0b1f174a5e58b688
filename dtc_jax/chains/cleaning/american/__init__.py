"""The steps that `exercise="american"` adds, which take early exercise out of the quotes.

`pairs` finds the forwards and rates, and `premium` then converts each quote. Both use `options`,
which has American prices and volatilities on NumPy arrays.

It may import `cleaning.parity`, the parts of `chains` from `cells` down, `numerics`, `jax_tools`
and `array_types`.
"""
