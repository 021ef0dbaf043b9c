"""A made-up language, in which each translated text stands between « and »."""

import runpy
from pathlib import Path
from xml.etree import ElementTree

import pytest
from qgis import core

from qgstat.algorithms import toolbox, translation
from qgstat.algorithms.catalog import ALGORITHMS
from support.data import MEUSE

update = runpy.run_path(Path(__file__).parents[2] / "scripts/make_translation.py")["update"]


@pytest.fixture
def foreign(plugin, tmp_path_factory, monkeypatch):
    path = tmp_path_factory.mktemp("i18n") / "xx.ts"
    update(path)
    tree = ElementTree.parse(path)
    for source, own in tree.iter("message"):
        own.text, own.attrib = f"«{source.text}»", {}
    tree.write(path, "utf-8")
    update(path)
    monkeypatch.setattr(translation, "FOLDER", path.parent)
    monkeypatch.setattr(core.QgsApplication, "locale", lambda: "xx_YY")
    translation._catalog.cache_clear()
    yield
    translation._catalog.cache_clear()


@pytest.mark.parametrize("entries", [False, True])
def test_every_dialog_and_toolbox_entry_is_translated(foreign, entries):
    texts = set()
    for algorithm in toolbox.entries() if entries else [kind() for kind in ALGORITHMS]:
        algorithm.initAlgorithm()
        texts |= {algorithm.displayName(), *algorithm.paragraphs()}
        for parameter in algorithm.parameterDefinitions():
            texts |= {parameter.description(), parameter.help()}
    assert [text for text in texts if text and "«" not in text] == []


def test_the_log_the_report_and_errors_are_translated(foreign, run):
    results = run("kriging", INPUT=MEUSE, FIELD="om", CELL_SIZE=200, REPORT=True)
    *infos, _ = run.feedback.infos  # The last line is QGIS's own.
    assert [text for text in infos + run.feedback.warnings if text[0] != "«"] == []
    assert "<h2>«" in Path(results["REPORT"]).read_text("utf-8")
    assert "«" not in results["FITTED_MODEL"]
    run.refused("^«", "kriging", INPUT=MEUSE, FIELD="zinc", MODEL="1 Spx(3)")


def test_the_parts_of_a_sentence_are_translated_and_may_change_places():
    catalog = translation.Catalog({"%1 has %2.": "%2 hat %1.", "%1 samples": "%1 Proben"})
    assert catalog.translate(" zinc has 12 samples.") == " 12 Proben hat zinc."
    assert catalog.translate("Something else, 5%.") == "Something else, 5%."
