"""Models whose parameters are piecewise constant in time."""

import difflib
import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from dtc_jax.array_types import Values, Vector
from dtc_jax.core.domains import POSITIVE, REAL
from dtc_jax.core.fields import parameter
from dtc_jax.core.leaves import named_domains, named_leaves
from dtc_jax.core.masking import mask_invalid
from dtc_jax.core.percent import NamedValue
from dtc_jax.core.validation import as_floats, check_value
from dtc_jax.jax_tools.tracers import is_traced
from dtc_jax.models.composition.chained import Chained
from dtc_jax.models.composition.model import Model

MAX_KNOTS = 64


def _as_arrays(changes: Any) -> Any:
    if not isinstance(changes, Mapping):
        return changes
    return {name: as_floats(values) for name, values in changes.items()}


class Piecewise(Model):
    """An affine `model` whose parameters take new values at each of `times`, in years.

    `changes` maps a parameter's name to its value from each time on. Until the first time it has
    its value in `model`, which the other parameters keep throughout. Today's state, such as `v0`,
    cannot change. In a composed model a name is a path, such as "clocks.variance.theta".

    >>> model = dtc.Piecewise(dtc.BlackScholes(0.1), times=[0.5], changes={"sigma": [0.3]})
    >>> print(f"{dtc.fair_strike(model, dtc.VarianceSwap(strike=0, maturity=1)):.4f}")
    0.0500
    """

    model: Model
    times: Vector = parameter(POSITIVE, shape=(None,), doc="when the parameters change")
    changes: dict[str, Values] = eqx.field(converter=_as_arrays, default_factory=dict)

    @classmethod
    def from_constant(cls, model: Model, times: Vector, names: Iterable[str] | str) -> Self:
        """`model` split at `times`, as a starting point for fitting `names` piece by piece.

        Every piece starts with the values in `model`.

        >>> heston = dtc.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
        >>> print(dtc.Piecewise.from_constant(heston, [0.25, 1.0], ["theta"]).changes)
        {'theta': array([0.05, 0.05])}
        """
        check_value("Piecewise.times", times, POSITIVE, (None,))
        leaves, names = named_leaves(model), [names] if isinstance(names, str) else names
        return cls(model, times, {name: [leaves.get(name, 0.0)] * len(times) for name in names})

    def rules(self) -> Iterator[tuple[Any, str]]:
        yield (
            isinstance(self.model, Model) and not isinstance(self.model, Piecewise),
            "model must have constant parameters, such as dtc.Heston(...)",
        )
        yield (
            isinstance(self.changes, dict),
            "changes must map names to values, as in {'theta': [0.05, 0.06]}",
        )
        yield len(self.times) <= MAX_KNOTS, f"there may be at most {MAX_KNOTS} times"
        yield (self.times[1:] > self.times[:-1]).all(), "times must increase, with no repeats"
        leaves = named_leaves(self.model)
        state = _state_names(jax.tree.structure(self.model), tuple(map(np.shape, leaves.values())))
        for name, values in self.changes.items():
            near = difflib.get_close_matches(str(name), leaves) or list(leaves)
            yield name in leaves, f"the model has no parameter {name!r:.60}, but has {near}"
            yield name not in state, f"{name} is part of today's state, so it cannot change later"
            shape = (len(self.times), *np.shape(leaves[name]))
            check_value(f"Piecewise.changes[{name!r}]", values, REAL, shape)
        if is_traced(self):
            valid = jax.vmap(lambda i: mask_invalid(self._model_from(i))[1])(
                jnp.arange(len(self.times))
            )
            yield valid.all(), "the parameters of every piece must be in the model's domain"
            return
        for i, time in enumerate(self.times):
            try:
                self._model_from(i).check()
            except ValueError as error:
                yield False, f"from time {time:g} on, {str(error).rstrip('.')}"

    def parts(self) -> Chained:
        first = self.model.parts()
        later = tuple(self._model_from(i).parts() for i in range(len(self.times)))
        return Chained(first.clocks, first.jumps, times=self.times, later=later)

    def _percent_candidates(self) -> Iterator[NamedValue]:
        domains = named_domains(self.model)
        for name, values in self.changes.items():
            yield NamedValue(f"Piecewise.changes[{name!r}]", values, domains[name].usual)

    def _model_from(self, knot: Any) -> Model:
        """The constant-parameter model that holds from `times[knot]` on."""
        xp = jnp if is_traced(knot, self.changes) else np
        changed = {name: xp.asarray(values)[knot] for name, values in self.changes.items()}
        leaves = named_leaves(self.model) | changed
        return jax.tree.unflatten(jax.tree.structure(self.model), leaves.values())


@functools.cache
def _state_names(tree: Any, shapes: tuple[tuple[int, ...], ...]) -> set[str]:
    """The parameters that today's state is computed from. It raises if the model is not affine."""
    model = jax.tree.unflatten(tree, [jax.ShapeDtypeStruct(x, jnp.float32) for x in shapes])
    jaxpr = jax.make_jaxpr(lambda model: model.parts().clocks.state)(model).jaxpr
    used = set(map(id, jaxpr.outvars))
    for equation in reversed(jaxpr.eqns):
        if used.intersection(map(id, equation.outvars)):
            used.update(map(id, equation.invars))
    return {
        name for name, x in zip(named_leaves(model), jaxpr.invars, strict=True) if id(x) in used
    }
