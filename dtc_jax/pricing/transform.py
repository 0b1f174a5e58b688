"""Evaluates a model's joint characteristic function, wherever it exists."""

import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from dtc_jax.array_types import ComplexArray, Values
from dtc_jax.core.domains import NON_NEGATIVE, REAL, array_namespace
from dtc_jax.core.masking import mask_invalid
from dtc_jax.core.precision import require_x64
from dtc_jax.core.validation import as_floats, check_value, joint_shape, require_type
from dtc_jax.jax_tools.compilation.memory_maps import bounded_jit
from dtc_jax.jax_tools.tracers import is_traced
from dtc_jax.models.composition.model import Model, is_finite_moment
from dtc_jax.pricing.valuation import AccuracyWarning


def characteristic_function(model: Model, z: Any, w: Any, maturity: Values) -> ComplexArray:
    """The joint characteristic function of log-price and its quadratic variation.

    It is Φ(z, w) = E[exp(izX + iwV)], where X is the log of the price at `maturity` over its
    forward, and V is the quadratic variation of X. The complex numbers z and w broadcast with
    `maturity`. Where the expectation does not exist the result is NaN, with an `AccuracyWarning`
    unless the call is being traced.

    >>> phi = dtc.characteristic_function(dtc.BlackScholes(sigma=0.2), 1.0, 2j, 1.0)
    >>> print(f"{phi:.6f}")  # exp(−σ²τ(z² + iz − 2iw)/2)
    0.904656-0.018096j
    """
    require_type("model", model, Model, "dtc.BlackScholes(sigma=0.2)")
    require_x64()
    model.check()
    check_value("maturity", maturity, NON_NEGATIVE)
    z, w = ((jnp if is_traced(x) else np).asarray(x, complex) for x in (z, w))
    for name, x in (("z", z), ("w", w)):
        check_value(f"|{name}|", array_namespace(x).abs(x), REAL)
    maturity = as_floats(maturity)
    joint_shape({"z": z, "w": w, "maturity": maturity})
    phi, exists = _transform(model, z, w, maturity)
    if not is_traced(exists) and not np.all(exists):
        warnings.warn(
            "The characteristic function is NaN where E[exp(−Im z·X − Im w·V)] is infinite, "
            "or where the model cannot evaluate it.",
            AccuracyWarning,
            stacklevel=2,
        )
    return phi


@bounded_jit
def _transform(
    model: Model, z: ComplexArray, w: ComplexArray, maturity: Values
) -> tuple[ComplexArray, Bool[Array, "..."]]:
    model, valid = mask_invalid(model)
    # τ keeps its own shape, since points that share one may share work.
    p, s, _ = jnp.broadcast_arrays(1j * z, -1j * w, tau := jnp.asarray(maturity, float))
    tau = tau.reshape((1,) * (p.ndim - tau.ndim) + tau.shape)
    has_tau = valid & NON_NEGATIVE.contains(tau)
    valid = has_tau & jnp.isfinite(p + s)
    p, s, tau = jnp.where(valid, p, 0.5), jnp.where(valid, s, 0.5), jnp.where(has_tau, tau, 0.5)
    # The expectation exists if that of the modulus does, as it must for 0 ≤ Re p ≤ 1 and Re s ≥ 0.
    always_exists = (p.real >= 0) & (p.real <= 1) & (s.real >= 0)
    real = jax.lax.stop_gradient(
        [jnp.where(always_exists, 0.5, x.real).astype(complex) for x in (p, s)]
    )
    value, moment = model.parts().log_transform(
        jnp.stack([p, real[0]]), jnp.stack([s, real[1]]), tau[None]
    )
    finite = jnp.isfinite(moment) & is_finite_moment(moment)
    exists = valid & (always_exists | finite) & ~jnp.isnan(value)
    return jnp.where(exists, jnp.exp(value), jnp.nan), exists
