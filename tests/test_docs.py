"""The docs say what the code does."""

import re
import runpy
import sys

import pytest

import qgstat.engine
from qgstat.engine import parse_model
from qgstat.engine.commands import keywords
from qgstat.engine.runtime import limits
from qgstat.engine.runtime.version import version
from qgstat.engine.variogram.families import FAMILIES
from qgstat.engine.variogram.notation import parse_models
from support.data import ROOT

_NAME = r"`([A-Z][A-Z_0-9]+)`"


def page(name):
    return (ROOT / f"docs/{name}.md").read_text("utf-8")


def test_the_algorithm_reference_is_current(plugin):
    pages = runpy.run_path(str(ROOT / "scripts/make_reference.py"))["reference"]()
    stale = [path.name for path, text in pages.items() if path.read_text("utf-8") != text]
    assert not stale, "Run scripts/in-qgis scripts/make_reference.py."
    assert set(ROOT.resolve().glob("docs/reference/*")) <= set(pages)


def test_the_python_guide_runs_and_its_reference_has_the_whole_api():
    scope = {}
    for code in re.findall(r"```python\n(.*?)```", page("python"), re.DOTALL):
        exec(code, scope)
    assert scope["simulated"].mean() == pytest.approx(scope["kriged"].values[0], rel=0.02)
    assert scope["scores"].min() > 0.7
    assert scope["low"] < scope["median"] < scope["high"]
    assert scope["fourth"].shape == (1,) and 6.8 < scope["middle"][0] < 7
    assert all(f"\n### {name}\n" in page("api") for name in qgstat.engine.__all__)


def test_every_keyword_model_and_limit_is_listed(plugin):
    for word in (*keywords.COMMANDS, *keywords.METHODS, *keywords.DATA_OPTIONS, *keywords.SETTINGS):
        assert re.search(f"`{word}[`(]", page("gstat")), word
    assert all(f"| `{code}` |" in page("conventions") for code in FAMILIES)
    modules = [module for name, module in sys.modules.items() if name.startswith("qgstat.")]
    for one in (value for module in modules for value in vars(module).values()):
        assert not isinstance(one, limits.Limit) or f"| {one.most:,} |" in page("limits"), one


def test_the_model_texts_read():
    texts = re.findall(r"^\| `([^`]*[( ][^`]*)` \|", page("conventions"), re.MULTILINE)
    assert len([parse_models(text) for text in texts]) == 8
    assert parse_model(texts[0]).sill == pytest.approx(0.64)


def test_parameter_names_exist_and_links_lead_somewhere():
    generated = [*ROOT.glob("docs/reference/*.md"), ROOT / "docs/api.md"]
    known = {"NA", "QGSTAT_WORKERS", "QGSTAT_SCHEDULER", "FAMILIES"}
    known |= {"ND", "BDL", "TNTC", "RL", "LOD", "LOQ", "MDL"}  # As laboratories write them.
    for path in generated:
        known.update(re.findall(_NAME, path.read_text("utf-8")))
    for path in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        text = path.read_text("utf-8")
        assert set(re.findall(_NAME, text)) <= known, path
        for link in re.findall(r"\]\((?!http|#)([^)#]+)", text):
            assert (path.parent / link).exists(), link


def test_every_page_is_in_the_manuals_menu_and_every_picture_on_a_page():
    pages = [path for path in ROOT.glob("docs/**/*.md") if path.parent.name != "reference"]
    listed = re.findall(r"\S+\.md", (ROOT / "mkdocs.yml").read_text("utf-8"))
    assert set(listed) == {path.relative_to(ROOT / "docs").as_posix() for path in pages}
    text = "".join(path.read_text("utf-8") for path in pages)
    assert not [one for one in ROOT.glob("docs/images/*") if f"images/{one.name})" not in text]


def test_the_citation_has_the_plugins_version():
    assert f"\nversion: {version()}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
