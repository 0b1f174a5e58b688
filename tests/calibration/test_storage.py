"""Saving and loading."""

import dataclasses
import json
import sys
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dtc_jax as dtc
from tests.calibration.surfaces import HESTON, MERTON, PRESETS, flat, with_spreads

SAMPLE = Path(__file__).with_name("fit_version_1.json")


class OwnJumps(dtc.JumpLaw):
    size: float = dtc.parameter(dtc.Interval(-1, 0))
    label: object = eqx.field(static=True, default="crash")

    def exponent(self, p, s):
        return p * jnp.expm1(self.size) - jnp.expm1(p * self.size)


@pytest.mark.parametrize("kind", PRESETS)
def test_every_preset_and_its_parts_come_back_exactly(kind, tmp_path):
    model = kind.guess(1 / 30, np.pi / 70)
    for item in (model, model.parts()):
        dtc.save(item, tmp_path / "model.json")
        back = dtc.load(tmp_path / "model.json")
        assert jax.tree.structure(back) == jax.tree.structure(item)
        assert jax.tree.all(jax.tree.map(np.array_equal, back, item))


def test_a_fit_comes_back_with_its_quotes_and_options(tmp_path):
    chain = with_spreads(flat(np.linspace(0.3, 0.2, 9), times=[1 / 3]), 0.01)
    chain = dataclasses.replace(chain, expiry="2026-07-13", date="2026-03-13", notes=["σ"])
    fit = dtc.calibrate(dtc.BlackScholes, chain, weights="vega", robust=0.03)
    dtc.save(fit, tmp_path / "a.json")
    back = dtc.load(tmp_path / "a.json")
    dtc.save(back, tmp_path / "b.json")
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()
    assert (back.rmse, back.inside_spread, back.chain.date) == (
        fit.rmse,
        fit.inside_spread,
        chain.date,
    )
    assert back.refit(chain.implied_vol).sigma == fit.refit(chain.implied_vol).sigma


def test_the_first_format_version_still_loads():
    fit = dtc.load(SAMPLE)
    assert isinstance(fit.model, dtc.BlackScholes)
    assert fit.model.sigma == pytest.approx(0.2, abs=1e-5)
    assert fit.residuals == pytest.approx([-0.02, 0, 0.02], abs=1e-5)


def key_paths(document, prefix=""):
    """Every key of a JSON object and of the objects in it, such as "fit.options.low"."""
    paths = {prefix + key for key in document}
    for key, value in document.items():
        if isinstance(value, dict):
            paths |= key_paths(value, f"{prefix}{key}.")
    return paths


def test_a_fit_is_saved_with_exactly_the_keys_of_the_first_format_version(tmp_path):
    dtc.save(dtc.calibrate(dtc.BlackScholes, flat()), tmp_path / "fit.json")
    saved, sample = (json.loads(path.read_text()) for path in (tmp_path / "fit.json", SAMPLE))
    # Version 1 gained this one optional key after the sample was written.
    assert key_paths(saved) == key_paths(sample) | {"fit.options.also"}


def test_each_option_is_saved_under_its_own_key(tmp_path):
    prior = dtc.BlackScholes(0.01)
    fit = dtc.calibrate(dtc.BlackScholes, flat(), robust=0.02, prior=prior, prior_weight=1e-6)
    dtc.save(fit, tmp_path / "fit.json")
    saved = json.loads((tmp_path / "fit.json").read_text())["fit"]["options"]
    assert [saved["bend"], *saved["pull"], *saved["anchor"]] == pytest.approx(
        [50, 1e-3, np.arcsinh(1)]
    )


def test_ones_own_parts_load_only_when_they_are_passed(tmp_path):
    model = dtc.DTCModel(MERTON.parts().clocks, OwnJumps(-0.1))
    dtc.save(model, tmp_path / "own.json")
    with pytest.raises(ValueError, match=r"'OwnJumps' is unknown.*classes="):
        dtc.load(tmp_path / "own.json")
    assert eqx.tree_equal(dtc.load(tmp_path / "own.json", classes=[OwnJumps]), model)


def test_a_failed_save_leaves_the_old_file(tmp_path):
    path = tmp_path / "model.json"
    dtc.save(HESTON, path)
    for item in (dtc.DTCModel(MERTON.parts().clocks, OwnJumps(-0.1, label=print)), "heston"):
        with pytest.raises(ValueError, match="save"):
            dtc.save(item, path)
    assert list(tmp_path.iterdir()) == [path]
    assert dtc.load(path).kappa == 1.5


@pytest.mark.parametrize(
    ("where", "value", "message"),
    [
        (["version"], 2, "format version 2"),
        (["format"], "other", "not a model or a fit"),
        (["model", "class"], "this.Zen", "unknown"),
        (["model", "class"], "Heston", "has the fields"),
        (["model", "sigma"], -1, "sigma must be in"),
        (["model", "sigma"], "0.2", "real number"),
        (["model"], 3, "holds no model"),
        (["model"], {"class": "DTCModel", "clocks": 1, "jumps": None}, "clocks"),
        (["fit"], {}, "lacks 'chain'"),
        (["fit", "residuals"], [0], "residuals must hold 3 numbers"),
        (["fit", "chain", "strike"], [1, 2], "do not broadcast"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(where, value, message, tmp_path):
    node = document = json.loads(SAMPLE.read_text())
    for key in where[:-1]:
        node = node[key]
    node[where[-1]] = value
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=f"Cannot load .*{message}"):
        dtc.load(tmp_path / "bad.json")
    assert "this" not in sys.modules


@pytest.mark.parametrize("content", [b"", b"{", b"\xff\xfe\x00", b"[" * 10**5, b"[]", None])
def test_what_is_not_a_saved_file_is_refused(content, tmp_path):
    if content is not None:
        (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(ValueError, match="Cannot load"):
        dtc.load(tmp_path / "bad.json")
