"""One request for prices, checked and laid out."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from dtc_jax.array_types import Values
from dtc_jax.contracts.interface import Contract
from dtc_jax.core.domains import POSITIVE
from dtc_jax.core.masking import mask_invalid
from dtc_jax.core.precision import require_x64
from dtc_jax.core.validation import as_floats, check_value, joint_shape
from dtc_jax.jax_tools.tracers import is_traced
from dtc_jax.market.market import Market
from dtc_jax.models.composition.model import Model
from dtc_jax.pricing.layout import Layout, lay_out

FLOAT32_TOL = 1e-5


class Problem(NamedTuple):
    """The arguments of `value`. `tol` and `rtol` broadcast with the terms, or are `None`."""

    model: Model
    contract: Contract
    market: Market
    tol: Values
    rtol: Values | None
    layout: Layout

    def check(self) -> None:
        """Raises `ValueError` for a wrong shape or a concrete value outside its domain."""
        for part in (self.model, self.contract, self.market):
            part.check()

    def screened(self) -> tuple["Problem", Bool[Array, "..."]]:
        """The problem with a `tol`, and with stand-ins for values outside their domains; and where
        it had none."""
        model, a = mask_invalid(self.model)
        contract, b = mask_invalid(self.contract)
        market, c = mask_invalid(self.market)
        valid = jnp.broadcast_to(a & b & c, self.layout.shape)
        tol = self.tol
        if tol is None:  # a transform that is solved numerically limits what can be asked for
            tol = max(contract.default_tol, 10 * contract.legs * model.parts().accuracy)
        return self._replace(model=model, contract=contract, market=market, tol=tol), valid

    def allowed(self) -> Float[Array, "..."]:
        """The error that `tol` allows each element, in price units."""
        return jnp.broadcast_to(self.tol * self.contract.scale(self.market.spot), self.layout.shape)


def make_problem(
    model: Model,
    contract: Contract,
    market: Market,
    tol: Values | None = None,
    rtol: Values | None = None,
) -> Problem:
    """Checks what is cheap to check on the host, and lays out the elements."""
    require_type("model", model, Model, "dtc.BlackScholes(sigma=0.2)")
    require_type("contract", contract, Contract, "dtc.Call(strike=100, maturity=1)")
    require_type("market", market, Market, "dtc.Market(spot=100)")
    # Through the class, since any attribute of an Equinox module is slow beside a price.
    kind = type(contract)
    terms = kind.terms(contract) | Market.terms(market)
    for name, given in (("tol", tol), ("rtol", rtol)):
        if given is not None:
            check_value(name, given, POSITIVE)
            terms[name] = as_floats(given)
    tol = terms.get("tol")
    if not jax.config.read("jax_enable_x64") and not _is_loose(tol):
        require_x64(f", or ask for tol={FLOAT32_TOL:g}, which single precision can reach")
    layout = lay_out(joint_shape(terms), [getattr(contract, name) for name in kind.shared_terms])
    return Problem(model, contract, market, tol, terms.get("rtol"), layout)


def _is_loose(tol: Values | None) -> bool:
    return tol is not None and (is_traced(tol) or bool(np.min(tol) >= FLOAT32_TOL))


def require_type(name: str, value: Any, kind: type, example: str) -> None:
    """Raises `TypeError` for arguments in the wrong order, or a class in place of an instance."""
    if not isinstance(value, kind):
        found = (
            f"the class {value.__name__}"
            if isinstance(value, type)
            else f"a {type(value).__name__}"
        )
        raise TypeError(f"{name} must be a {kind.__name__}, such as {example}, but is {found}.")
