"""Saves and loads models and fits as versioned JSON.

A file holds data only. A class name in it is looked up among this package's models and parts and
those that the caller passes, so loading never imports or calls anything else.
"""

import dataclasses
import datetime
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from dtc_jax.array_types import Floats
from dtc_jax.calibration.problem.instruments import Instruments
from dtc_jax.calibration.problem.options import Options
from dtc_jax.calibration.problem.parameters import parameters_of
from dtc_jax.calibration.result import Fit
from dtc_jax.chains.chain import Chain
from dtc_jax.core.fields import Checked, specs, stored_fields
from dtc_jax.core.files import atomic_write
from dtc_jax.core.messages import counted
from dtc_jax.jax_tools.tracers import is_traced
from dtc_jax.models.composition.model import Model

FORMAT, VERSION = "dtc-jax", 1
MAX_BYTES = 2**28

# The key in a file of each field of a `Fit` and of its `Options`. The keys are part of the format,
# so they stay the same when a field is renamed.
_FIT_KEYS = {
    "rmse": "rmse",
    "chain": "chain",
    "residuals": "residuals",
    "resolved": "resolved",
    "cost": "cost",
    "converged": "converged",
    "reason": "reason",
    "steps": "steps",
    "standard_errors": "standard_errors",
    "on_bound": "on_bound",
    "unidentified": "unidentified",
    "_options": "options",
    "_fallback": "exact",
}
_OPTIONS_KEYS = {
    "weights": "weights",
    "low": "low",
    "high": "high",
    "prior_coordinates": "anchor",
    "prior_root_weight": "pull",
    "inverse_robust": "bend",
    "feller": "feller",
    "also": "also",
}


def save(item: Model | Fit, path: str | os.PathLike[str]) -> None:
    """Writes a model or a fit to a JSON file, from which `load` restores it exactly.

    The file is replaced atomically. A fit is saved with its quotes and options, so that a loaded
    fit can still be plotted, refitted and asked for its risks.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     dtc.save(dtc.BlackScholes(sigma=0.2), f"{folder}/model.json")
    ...     print(dtc.load(f"{folder}/model.json").sigma)
    0.2
    """
    model = item.model if isinstance(item, Fit) else item
    if not isinstance(model, Model) or is_traced(model):
        raise ValueError(f"save takes a model or a fit, and then the path, but got {item!r:.80}.")
    model.check()
    document = {"format": FORMAT, "version": VERSION, "model": _encode(model)}
    if isinstance(item, Fit):
        document["fit"] = record = _encode_fields(item, _FIT_KEYS)
        # The first release refuses an unknown key inside the chain, but ignores one beside it.
        if ticker := record["chain"].pop("underlying"):
            record["underlying"] = ticker
    with atomic_write(path) as draft:
        draft.write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", "utf-8")


def load(path: str | os.PathLike[str], *, classes: Iterable[type] = ()) -> Any:
    """Reads a model or a fit from a file that `save` wrote.

    If the file holds models or parts of your own, list their classes in `classes`. See `save` for
    an example.
    """
    document = _read_document(path)
    known = {kind.__name__: kind for kind in (*_built_in_classes(Checked), *classes)}
    try:
        model = _decode(document["model"], known)
        if not isinstance(model, Model):
            raise ValueError("it holds no model")
        if None in specs(type(model)).values():
            _check_parts_fit_together(model)
        return _decode_fit(model, document["fit"], known) if "fit" in document else model
    except KeyError as error:
        raise ValueError(f"Cannot load {path}: it lacks {error}.") from None
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise ValueError(f"Cannot load {path}: {str(error).rstrip('.'):.300}.") from None


def _check_parts_fit_together(model: Model) -> None:
    """Traces the transform, since a file can put any part in any field."""
    try:
        jax.eval_shape(lambda model: model.parts().log_transform(0.5j, 0.0, 1.0), model)
    except (AttributeError, TypeError, IndexError) as error:
        raise ValueError(f"its clocks and jumps do not fit together ({error})") from None


def _read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    file = Path(path).expanduser()
    try:
        if not file.is_file():
            raise ValueError("it is not a file" if file.exists() else "there is no such file")
        if file.stat().st_size > MAX_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_BYTES >> 20} MB")
        document = json.loads(file.read_bytes())
    except (json.JSONDecodeError, UnicodeError, RecursionError) as error:
        raise ValueError(f"Cannot load {path}: it is not valid JSON ({error}).") from None
    except (OSError, ValueError) as error:
        raise ValueError(f"Cannot load {path}: {getattr(error, 'strerror', error)}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"Cannot load {path}: it is not a model or a fit saved by dtc-jax.")
    if document.get("version") != VERSION:
        raise ValueError(
            f"Cannot load {path}: it has format version {document.get('version')!r:.20}, and this "
            f"dtc-jax reads version {VERSION}. Upgrade dtc-jax."
        )
    return document


def _built_in_classes(base: Any) -> Iterator[type]:
    """The subclasses of `base` that this package defines."""
    for kind in base.__subclasses__():
        if kind.__module__.startswith("dtc_jax."):
            yield kind
            yield from _built_in_classes(kind)


def _encode(value: Any) -> Any:
    """The value as plain data. The keys of a model, a part or a chain are its public fields."""
    if isinstance(value, Options):
        return _encode_fields(value, _OPTIONS_KEYS)
    if isinstance(value, Checked):
        fields = {f.name: _encode(getattr(value, f.name)) for f in stored_fields(value)}
        return {"class": type(value).__name__} | fields
    if isinstance(value, Chain):
        return {f.name: _encode(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        return _encode(np.asarray(value).tolist())
    if isinstance(value, Mapping):
        return {key: _encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encode(item) for item in value]
    if isinstance(value, datetime.date) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)  # JSON has no infinity
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise ValueError(f"Cannot save a model that holds a {type(value).__name__}: it is not data.")


def _encode_fields(item: Fit | Options, keys: Mapping[str, str]) -> dict[str, Any]:
    return {key: _encode(getattr(item, field)) for field, key in keys.items()}


def _decode(value: Any, known: dict[str, type]) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, known) for item in value)
    if not isinstance(value, dict):
        return value
    fields = {name: _decode(item, known) for name, item in value.items() if name != "class"}
    if "class" not in value:
        return fields
    kind: Any = known.get(value["class"])
    if kind is None:
        raise ValueError(
            f"the class {value['class']!r:.60} is unknown. If it is yours, pass it in classes=[...]"
        )
    wanted = [field.name for field in dataclasses.fields(kind)]
    fields = dict.fromkeys(getattr(kind, "_added_fields", ())) | fields
    if set(fields) != set(wanted):
        raise ValueError(f"{kind.__name__} has the fields {wanted}, but the file has {[*fields]}")
    # Built field by field, since a constructor of the user's own may take other arguments.
    part = object.__new__(kind)
    for field in dataclasses.fields(kind):
        convert = field.metadata.get("converter", lambda value: value)
        given = fields[field.name]
        vars(part)[field.name] = convert(_numbers(given) if "domain" in field.metadata else given)
    for base in kind.__mro__:
        if "__check_init__" in vars(base):
            vars(base)["__check_init__"](part)
    return part


def _numbers(value: Any) -> Any:
    """A field's numbers, with infinity in place of the text that stands for it."""
    if isinstance(value, tuple):
        return tuple(map(_numbers, value))
    return float(value) if isinstance(value, str) and value in ("inf", "-inf") else value


def _decode_fit(model: Model, record: dict[str, Any], known: dict[str, type]) -> Fit:
    chain = Chain(**record["chain"], underlying=record.get("underlying"))
    names = parameters_of(model).names
    options = _decode_options(record[_FIT_KEYS["_options"]], len(names), len(chain), known)
    return Fit(
        model=model,
        chain=chain,
        residuals=_decode_array(record, "residuals", len(chain)),
        resolved=_decode_array(record, "resolved", len(chain)) != 0,
        cost=float(record["cost"]),
        converged=bool(record["converged"]),
        reason=str(record["reason"]),
        steps=int(record["steps"]),
        standard_errors={name: float(record["standard_errors"][name]) for name in names},
        on_bound=tuple(name for name in names if name in record["on_bound"]),
        unidentified=tuple(name for name in names if name in record["unidentified"]),
        _options=options,
        _fallback=bool(record[_FIT_KEYS["_fallback"]]),
    )


def _decode_options(
    record: dict[str, Any], parameters: int, quotes: int, known: dict[str, type]
) -> Options:
    vectors = {
        field: _decode_array(record, _OPTIONS_KEYS[field], parameters)
        for field in ("low", "high", "prior_coordinates", "prior_root_weight")
    }
    weights = _decode_array(record, "weights", quotes)
    inverse_robust = float(record[_OPTIONS_KEYS["inverse_robust"]])
    also = tuple(_decode(record.get("also", []), known))  # the earliest files lack this key
    if not all(isinstance(quoted, Instruments) for quoted in also):
        raise ValueError("also must hold instruments")
    feller = bool(record["feller"])
    return Options(weights, inverse_robust=inverse_robust, feller=feller, also=also, **vectors)


def _decode_array(record: dict[str, Any], key: str, size: int) -> Floats:
    values = np.array(record[key], float)
    if values.shape != (size,) or np.isnan(values).any():
        raise ValueError(f"{key} must hold {counted(size, 'number')}")
    return values
