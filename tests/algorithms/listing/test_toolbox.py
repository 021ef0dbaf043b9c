"""The toolbox leads to the right tool, its parameters and its page of the manual."""

from itertools import groupby
from pathlib import Path

import pytest
from qgis import core, gui
from qgis.PyQt.QtCore import QModelIndex, QUrl

from qgstat.algorithms.listing import manual
from qgstat.algorithms.listing.topics import TOPICS, topic_of
from qgstat.algorithms.running.messages import label_of


def test_advanced_parameters_stand_under_their_topics_in_order(plugin):
    for algorithm in plugin.provider.algorithms():
        parameters = algorithm.parameterDefinitions()
        assert [p.name() for p in parameters if topic_of(p.name()) == "Other"] == []
        advanced = [p for p in parameters if p.flags() & p.Flag.FlagAdvanced]
        topics = [topic for topic, _ in groupby(p.description().split(" ›")[0] for p in advanced)]
        assert topics == [topic for topic in TOPICS if topic in topics]
        assert not any("›" in label_of(parameter) for parameter in parameters)


def found_by(words):
    model = gui.QgsProcessingToolboxProxyModel(None, core.QgsApplication.processingRegistry())
    model.setFilterString(words)
    found, parents = set(), [QModelIndex()]
    while parents:
        parent = parents.pop()
        parents += [model.index(row, 0, parent) for row in range(model.rowCount(parent))]
        if algorithm := model.toolboxModel().algorithmForIndex(model.mapToSource(parent)):
            found.add(algorithm.id().removeprefix("qgstat:"))
    return found


@pytest.mark.parametrize(
    ("words", "wanted", "unwanted"),
    [
        ("interpolation", "automaticmap indicatorkriging trendsurface", "describe"),
        ("interpolate", "kriging inversedistance", "fitvariogram"),
        ("barrier", "automaticmap kriging inversedistance", "decluster"),
        ("kriging fault", "kriging", "inversedistance"),
        ("IDW", "inversedistance comparemethods", "kriging"),
        ("contours", "automaticmap kriging inversedistance", "fitvariogram"),
        ("semivariogram", "fitvariogram variogramcloud", "inversedistance"),
    ],
)
def test_a_search_finds_the_tools_for_the_job(plugin, words, wanted, unwanted):
    found = found_by(words)
    assert set(wanted.split()) <= found
    assert unwanted not in found


def test_help_opens_the_page_of_the_algorithm_or_the_nearest_there_is(
    plugin, tmp_path, monkeypatch
):
    root = tmp_path / "élève #1"
    monkeypatch.setattr(manual, "ROOT", root)
    pages = ("README.md", "docs/algorithms.md", "help/index.html", "help/reference/kriging.html")
    for page in pages:
        (root / page).parent.mkdir(parents=True, exist_ok=True)
        (root / page).touch()
        address = plugin.provider.algorithm("kriging").helpUrl()
        assert Path(QUrl(address).toLocalFile()) == root / page
