"""The third stage of reading: from raw quotes to a `Chain`.

It adds maturities, forwards, discounts and implied volatilities, and drops the quotes that cannot
be used. `pipeline` lists the steps in order. Each step takes and returns the frame that
`quote_frame` describes, and none depends on the layout of the file.

It may import `chain`, `sense`, `cells`, `questions`, `black`, `settings`, `log`, `limits`,
`conventions`, `market`, `numerics`, `core`, `jax_tools` and `array_types`.
"""
