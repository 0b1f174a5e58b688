"""Methods for the contracts that depend on the price at many dates, or at all times.

Each file registers its methods when it is imported, so a new one must be listed below.

It may import `pricing.methods.common`, the parts of `pricing` from `induction` down, and the layers
below `pricing`.
"""

from dtc_jax.pricing.methods.many_dates import (  # noqa: F401
    arithmetic_asian,
    continuous_barrier,
    discrete_barrier,
    early_exercise,
    exercise_boundary,
    geometric_asian,
    sampled_options,
    sampled_swap,
)
