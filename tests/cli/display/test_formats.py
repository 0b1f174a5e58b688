"""Tables, CSV and JSON."""

import json

import numpy as np

from dtc_jax.cli.display import formats


def test_tables_align_and_spell_out_escapes(capsys):
    formats.print_table({"name": ["日経", "\x1b[2J\n[b]"], "x": np.array([1.5, np.nan])})
    assert capsys.readouterr().out.splitlines() == [
        "name            x",
        "------------  ---",
        "日経          1.5",
        "\\x1b[2J\\n[b]  n/a",
    ]


def test_csv_holds_no_formula(capsys):
    formats.print_csv({"=a": ["=1+1", " @x", "ok"], "b": [-1.5, np.nan, True]})
    assert capsys.readouterr().out == "'=a,b\n'=1+1,-1.5\n' @x,\nok,true\n"


def test_json_is_strict(capsys):
    formats.print_json({"x": np.array([1.0, np.nan, -np.inf]), "day": np.datetime64("2026-03-13")})
    assert json.loads(capsys.readouterr().out) == {"x": [1.0, None, None], "day": "2026-03-13"}
