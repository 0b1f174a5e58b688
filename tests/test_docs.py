"""The Python examples of the README and the manual run, each page from top to bottom."""

import re
import shutil
from pathlib import Path

import pytest

from tests.cases import mostly_slow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


WITH_EXAMPLES = [str(page.relative_to(ROOT)) for page in PAGES if examples(page)]
QUICK = ["docs/chains.md", "docs/plots.md"]


@pytest.mark.filterwarnings("error::dtc_jax.PercentWarning")
@pytest.mark.parametrize("name", mostly_slow(WITH_EXAMPLES, but=QUICK))
def test_examples_run(name, tmp_path, monkeypatch):
    page = ROOT / name
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "dtc_jax" / "cli" / "demo_chain.csv", "spx_quotedata.csv")
    names = {"__name__": "example"}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([\w./-]+\.\w+)[#)]", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
