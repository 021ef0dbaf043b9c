"""A made-up language, in which each translated text stands between « and »."""

import runpy
import subprocess
from xml.etree import ElementTree

import pytest
from qgis import core
from qgis.PyQt.QtCore import QCoreApplication

from qgstat.algorithms.catalog import ALGORITHMS
from qgstat.algorithms.host import translation
from support.data import ROOT

LRELEASE = "/usr/lib/qt5/bin/lrelease"


@pytest.fixture
def foreign(plugin, tmp_path, monkeypatch):
    update = runpy.run_path(str(ROOT / "scripts/make_translation.py"))["update"]
    path = tmp_path / "de.ts"
    update(path)
    tree = ElementTree.parse(path)
    for source, own in tree.iter("message"):
        own.text, own.attrib = f"«{source.text}»", {}
    tree.write(path, "utf-8")
    update(path)
    subprocess.run([LRELEASE, "-silent", str(path)], check=True)
    monkeypatch.setattr(translation, "FOLDER", tmp_path)
    monkeypatch.setattr(core.QgsApplication, "locale", lambda: "de_CH")
    translator = translation.install()
    yield
    QCoreApplication.removeTranslator(translator)


def test_every_dialog_and_its_help_are_translated(foreign):
    texts = {translation.tr("Variogram modeler…"), translation.tr("Lag width")}
    for algorithm in (kind().create() for kind in ALGORITHMS):
        texts |= {algorithm.displayName(), *algorithm.paragraphs()}
        for parameter in algorithm.parameterDefinitions():
            texts |= {parameter.description(), parameter.help()}
    assert len(texts) > 300
    assert [text for text in texts if text and "«" not in text] == []


def test_a_language_without_a_file_stays_english(plugin, monkeypatch):
    monkeypatch.setattr(core.QgsApplication, "locale", lambda: "xx")
    assert translation.install() is None
    assert translation.tr("Box-Cox λ") == "Box-Cox λ"
