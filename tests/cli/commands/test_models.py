"""`dtc-jax models`. Nothing here compiles."""

import shlex

import numpy as np
import pytest

from dtc_jax.cli.arguments import catalog, model_options
from dtc_jax.cli.commands.models import example_command
from dtc_jax.core.classes import numeric_fields


@pytest.mark.filterwarnings("error::dtc_jax.PercentWarning")
@pytest.mark.parametrize("cls", catalog.models().values())
def test_each_example_builds_its_model_with_no_warning(cls, capsys):
    words = shlex.split(example_command(cls).replace("\\\n", ""))
    source = model_options.find_source(words[words.index("--model") + 1])
    model = model_options.build_model(source, [word for word in words if "=" in word])
    for name in numeric_fields(cls):
        np.testing.assert_allclose(getattr(model, name), getattr(cls.guess(0.04, 0.04), name), 1e-3)
    assert capsys.readouterr().err == ""


def test_models_lists_and_describes_everything(cli):
    everything = cli("models --json").json
    table = cli("models").out
    for entry in everything["models"] + everything["contracts"]:
        assert f"\n{entry['name']} " in table
        described = cli("models", entry["name"])
        assert described.status == 0
        for field in entry.get("parameters") or entry["terms"]:
            assert field["meaning"]
            assert field["meaning"] in described.out
