"""Pricing methods, one family of contracts to a file.

Each file calls `register` for its method when it is imported, so a new one must be listed
below. No method imports another: what several of them need is in `common`.

It may import `common`, the parts of `pricing` from `tolerance` down (`quadrature` among them), and
the layers below `pricing`.
"""

from dtc_jax.pricing.methods import (  # noqa: F401
    corridor,
    double_inversion,
    forward_start,
    many_dates,
    swaps,
    target_vol,
    vanilla,
    variance_options,
    vix,
    vol_struck,
)
