"""Models and fits as versioned JSON.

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

from dtc_jax.calibration.problem.instruments import Instruments
from dtc_jax.calibration.problem.options import Options
from dtc_jax.calibration.problem.parameters import parameters_of
from dtc_jax.calibration.result import Fit
from dtc_jax.chains.chain import Chain
from dtc_jax.core.fields import Checked, specs
from dtc_jax.core.files import atomic_write
from dtc_jax.core.messages import counted
from dtc_jax.jax_tools.tracers import is_traced
from dtc_jax.models.composition.model import Model

FORMAT, VERSION = "dtc-jax", 1
MAX_BYTES = 2**28


def save(item: Model | Fit, path: str | os.PathLike[str]) -> None:
    """Writes a model or a fit as JSON, atomically. `load` gives it back exactly.

    A fit is saved with its quotes and options, so it can still plot, refit and give risks.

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
        record = {name: value for name, value in vars(item).items() if name != "model"}
        document["fit"] = {"rmse": item.rmse} | {
            name.lstrip("_"): _encode(value) for name, value in record.items()
        }
    with atomic_write(path) as draft:
        draft.write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", "utf-8")


def load(path: str | os.PathLike[str], *, classes: Iterable[type] = ()) -> Any:
    """The model or the fit that `save` wrote. List any models or parts of your own in `classes`.

    `save` has an example of both.
    """
    document = _read(path)
    known = {kind.__name__: kind for kind in (*_built_in(Checked), *classes)}
    try:
        model = _decode(document["model"], known)
        if not isinstance(model, Model):
            raise ValueError("it holds no model")
        if None in specs(type(model)).values():
            _try_parts(model)
        return _fit(model, document["fit"], known) if "fit" in document else model
    except KeyError as error:
        raise ValueError(f"Cannot load {path}: it lacks {error}.") from None
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise ValueError(f"Cannot load {path}: {str(error).rstrip('.'):.300}.") from None


def _try_parts(model: Model) -> None:
    try:
        jax.eval_shape(lambda model: model.parts().log_transform(0.5j, 0.0, 1.0), model)
    except (AttributeError, TypeError, IndexError) as error:
        raise ValueError(f"its clocks and jumps do not fit together ({error})") from None


def _read(path: str | os.PathLike[str]) -> dict[str, Any]:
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


def _built_in(base: Any) -> Iterator[type]:
    for kind in base.__subclasses__():
        if kind.__module__.startswith("dtc_jax."):
            yield kind
            yield from _built_in(kind)


def _encode(value: Any) -> Any:
    if isinstance(value, Checked | Chain | Options):
        fields = {f.name: _encode(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {"class": type(value).__name__} | fields if isinstance(value, Checked) else fields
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
    if set(fields) != set(wanted):
        raise ValueError(f"{kind.__name__} has the fields {wanted}, but the file has {[*fields]}")
    # Built field by field, since a constructor of the user's own may take other arguments.
    part = object.__new__(kind)
    for field in dataclasses.fields(kind):
        convert = field.metadata.get("converter", lambda value: value)
        vars(part)[field.name] = convert(fields[field.name])
    for base in kind.__mro__:
        if "__check_init__" in vars(base):
            vars(base)["__check_init__"](part)
    return part


def _fit(model: Model, record: dict[str, Any], known: dict[str, type]) -> Fit:
    chain, names = Chain(**record["chain"]), parameters_of(model).names

    def array(source: dict[str, Any], name: str, size: int) -> np.ndarray:
        values = np.array(source[name], float)
        if values.shape != (size,) or np.isnan(values).any():
            raise ValueError(f"{name} must hold {counted(size, 'number')}")
        return values

    saved = record["options"]
    vectors = {key: array(saved, key, len(names)) for key in ("low", "high", "anchor", "pull")}
    weights, bend = array(saved, "weights", len(chain)), float(saved["bend"])
    also = tuple(_decode(saved.get("also", []), known))
    if not all(isinstance(quoted, Instruments) for quoted in also):
        raise ValueError("also must hold instruments")
    return Fit(
        model=model,
        chain=chain,
        residuals=array(record, "residuals", len(chain)),
        resolved=array(record, "resolved", len(chain)) != 0,
        cost=float(record["cost"]),
        converged=bool(record["converged"]),
        reason=str(record["reason"]),
        steps=int(record["steps"]),
        standard_errors={name: float(record["standard_errors"][name]) for name in names},
        on_bound=tuple(name for name in names if name in record["on_bound"]),
        unidentified=tuple(name for name in names if name in record["unidentified"]),
        _options=Options(weights, bend=bend, feller=bool(saved["feller"]), also=also, **vectors),
        _exact=bool(record["exact"]),
    )
