"""What is released must keep working. A name may be added to these lists, but never removed."""

import dataclasses
import importlib
import inspect
import subprocess
import sys
from pathlib import Path

import typer

import dtc_jax as dtc
from dtc_jax.cli.app import app
from scripts import api_reference

HERE = Path(__file__).parent


def pinned(name):
    return (HERE / name).read_text().splitlines()


def signature(name):
    """Such as "price(model, contract, market, *, tol=, rtol=)"."""
    thing = getattr(dtc, name)
    if isinstance(thing, type) and issubclass(thing, Warning):
        return name
    full = inspect.signature(thing.__init__ if dataclasses.is_dataclass(thing) else thing)
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in full.parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]
    return name + str(inspect.Signature(bare)).replace("Ellipsis", "")


def test_the_public_names_and_their_arguments():
    assert [signature(name) for name in sorted(dtc.__all__)] == pinned("public_names.txt")


def test_the_commands_and_their_flags():
    commands = typer.main.get_command(app).commands
    flags = [
        f"{name} {flag}"
        for name, command in commands.items()
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
    ]
    assert sorted(flags) == pinned("public_flags.txt")


def test_each_name_imports_from_the_layer_that_released_it():
    released = [line.split(".") for line in pinned("public_layers.txt")]
    assert {name for _, name in released} == set(dtc.__all__)
    for layer, name in released:
        assert getattr(importlib.import_module(f"dtc_jax.{layer}"), name) is getattr(dtc, name)


def test_the_reference_shows_every_name_and_is_up_to_date():
    page = api_reference.PAGE.read_text("utf-8")
    assert page == api_reference.page(), "Run `make api`."
    assert [name for name in dtc.__all__ if f"| `{name}` |" not in page] == []


def test_importing_changes_no_setting_and_loads_no_file_or_plot_library():
    code = (
        "import sys, jax; before = dict(jax.config.values); import dtc_jax\n"
        "assert not {'pandas', 'matplotlib', 'typer', 'rich'} & set(sys.modules)\n"
        "assert not jax.live_arrays()\n"
        "assert before.items() <= jax.config.values.items()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_models_print_their_numbers():
    model = dtc.Piecewise(dtc.BlackScholes(0.2), [1], {"sigma": [0.25]})
    assert repr(model) == (
        "Piecewise(model=BlackScholes(sigma=0.2), times=[1], changes={'sigma': [0.25]})"
    )
