"""Checks the arguments of a pricing call, and gathers them into one pytree."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from dtc_jax.array_types import Values
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.domains import POSITIVE
from dtc_jax.core.masking import mask_invalid
from dtc_jax.core.precision import require_x64
from dtc_jax.core.validation import as_floats, check_value, joint_shape, require_type
from dtc_jax.jax_tools.tracers import is_traced
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import DTCModel, Model
from dtc_jax.pricing.layout import Layout, lay_out

#: The tightest `tol` that single precision can reach.
FLOAT32_TOL = 1e-5

_TOL_OVER_ACCURACY = 10


class Problem(NamedTuple):
    """The arguments of `value`. `tol` and `rtol` broadcast with the terms, or are `None`."""

    model: Model
    contract: Contract
    market: Market
    tol: Values
    rtol: Values | None
    layout: Layout

    def check(self) -> None:
        """Raises `ValueError` for a wrong shape, or for a concrete value outside its domain."""
        for part in (self.model, self.contract, self.market):
            part.check()

    def parts(self) -> DTCModel:
        """The model's parts. A numerical transform is solved only as well as `tol` needs."""
        parts = self.model.parts()
        if not parts._is_numerical:
            return parts
        wanted = jnp.min(self.tol) / (_TOL_OVER_ACCURACY * self.contract.legs)
        # What `rtol` needs is not known until the prices are, so it gets the best that there is.
        factor = wanted / parts.accuracy if self.rtol is None else 0.0
        return parts._scale_accuracy(jax.lax.stop_gradient(factor))

    def masked(self) -> tuple["Problem", Bool[Array, "..."]]:
        """The problem as a method sees it, and which of its elements are valid.

        Values outside their domains are replaced by harmless ones, and `tol` gets its default.
        """
        model, model_valid = mask_invalid(self.model)
        contract, contract_valid = mask_invalid(self.contract)
        market, market_valid = mask_invalid(self.market)
        valid = jnp.broadcast_to(model_valid & contract_valid & market_valid, self.layout.shape)
        tol = self.tol
        if tol is None:
            parts = model.parts()
            tol = default_tol(contract, parts.accuracy)
            if contract.reads_path:
                tol = max(tol, contract._least_tol(parts._factors is not None, parts._needs_basis))
        return self._replace(model=model, contract=contract, market=market, tol=tol), valid


def default_tol(contract: Contract, accuracy: float) -> float:
    """The contract's own default, unless a transform of this `accuracy` cannot reach it."""
    return max(contract.default_tol, _TOL_OVER_ACCURACY * contract.legs * accuracy)


def make_problem(
    model: Model,
    contract: Contract,
    market: Market,
    tol: Values | None = None,
    rtol: Values | None = None,
) -> Problem:
    """Checks what is cheap to check outside `jit`, and arranges the elements in rows."""
    require_type("model", model, Model, "dtc.BlackScholes(sigma=0.2)")
    require_type("contract", contract, Contract, "dtc.Call(strike=100, maturity=1)")
    require_type("market", market, Market, "dtc.Market(spot=100)")
    # A lookup on an Equinox module is slow compared with a price, so the class is used instead.
    kind = type(contract)
    terms = kind.terms(contract) | Market.terms(market)
    for name, given in (("tol", tol), ("rtol", rtol)):
        if given is not None:
            check_value(name, given, POSITIVE)
            terms[name] = as_floats(given)
    tol = terms.get("tol")
    if not jax.config.read("jax_enable_x64") and not _suits_float32(tol):
        require_x64(f", or ask for tol={FLOAT32_TOL:g}, which single precision can reach")
    layout = lay_out(joint_shape(terms), shared_terms(contract, market))
    return Problem(model, contract, market, tol, terms.get("rtol"), layout)


def shared_terms(contract: Contract, market: Market) -> list[Values]:
    """The terms that the elements of one row have in common."""
    kind = type(contract)
    shared = [getattr(contract, name) for name in kind.shared_terms]
    if kind.reads_path is not Contract.reads_path and contract.reads_path:
        shared += market._growth_terms() + [market.spot] * contract.shares_spot
    return shared


def _suits_float32(tol: Values | None) -> bool:
    return tol is not None and (is_traced(tol) or bool(np.min(tol) >= FLOAT32_TOL))
