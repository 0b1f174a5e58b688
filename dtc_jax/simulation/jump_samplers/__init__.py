"""The samplers of jump laws, one family of laws to a file, and the two methods that they use.

To add one, subclass `CompoundPoissonSampler` (finitely many jumps) or `DensitySampler` (any Lévy
density) in a new file, decorate it with `register_sampler`, and import the file below, which
registers it.

It may import `simulation.common`, `simulation.interface`, `simulation.registry`,
`simulation.limits`, `jumps`, `jax_tools` and `array_types`.
"""

from dtc_jax.simulation.jump_samplers import kou, meixner, nig, normal, tempered_stable
from dtc_jax.simulation.jump_samplers.compound_poisson import CompoundPoissonSampler
from dtc_jax.simulation.jump_samplers.density import DensitySampler

__all__ = [
    "CompoundPoissonSampler",
    "DensitySampler",
    "kou",
    "meixner",
    "nig",
    "normal",
    "tempered_stable",
]
