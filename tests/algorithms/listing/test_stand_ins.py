"""From its second start, the plugin fills the toolbox without importing the engine."""

import os
import subprocess
import sys

import pytest
from qgis import core

from qgstat.algorithms.catalog import ALGORITHMS
from qgstat.startup import stand_ins
from qgstat.startup.provider import Provider
from support.data import MEUSE, ROOT


@pytest.fixture
def notes(plugin, tmp_path, monkeypatch):
    path = tmp_path / "notes.json"
    monkeypatch.setattr(stand_ins, "notes_path", lambda: path)
    stand_ins.remember(plugin.provider.algorithms())
    return path


def test_a_stand_in_answers_as_its_algorithm_does_and_hands_over_to_it(plugin, notes):
    provider = Provider(may_stand_in=True)
    provider.refreshAlgorithms()
    assert len(provider.algorithms()) == len(ALGORITHMS)
    for stand_in in provider.algorithms():
        real = plugin.provider.algorithm(stand_in.name())
        assert isinstance(stand_in, stand_ins.StandIn)
        assert type(stand_in.create()) is type(real)
        assert stand_ins.declarations(stand_in) == stand_ins.declarations(real)
        for question in ("displayName", "group", "tags", "flags", "shortHelpString", "helpUrl"):
            assert getattr(stand_in, question)() == getattr(real, question)()
    context, given = core.QgsProcessingContext(), {"INPUT": MEUSE, "FIELD": "zinc"}
    given.update(OUTPUT="TEMPORARY_OUTPUT", CELL_SIZE=500, MODEL="1e5 Exp(300)")
    kriging = provider.algorithm("kriging")
    assert "MEAN" in kriging.checkParameterValues({**given, "MEAN": "five"}, context)[1]
    results, succeeded = kriging.run(given, context, core.QgsProcessingFeedback())
    assert succeeded and "Exp(300)" in results["FITTED_MODEL"]


def test_notes_of_other_files_or_another_language_are_not_used(notes, tmp_path, monkeypatch):
    assert stand_ins.recall()
    with monkeypatch.context() as patch:
        patch.setattr(core.QgsApplication, "locale", lambda: "xx")
        assert stand_ins.recall() == []
    source = tmp_path / "engine/kriging.py"
    source.parent.mkdir()
    monkeypatch.setattr(stand_ins, "ROOT", tmp_path)
    signatures = set()
    for text in ("", "a", "ab"):
        source.write_text(text)
        signatures.add(stand_ins._signature())
    assert len(signatures) == 3 and stand_ins.recall() == []


@pytest.mark.parametrize("text", ["", "[]", '{"signature": 1', "{}"])
def test_damaged_notes_are_not_used(notes, text):
    notes.write_text(text)
    assert stand_ins.recall() == []


def test_no_module_of_the_start_imports_the_engine(tmp_path):
    (tmp_path / "qgstat").symlink_to(ROOT)
    modules = ", ".join(f"qgstat.startup.{path.stem}" for path in ROOT.glob("startup/[a-z]*.py"))
    script = f"import sys, {modules}; sys.exit('qgstat.engine' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=os.environ, check=True)
