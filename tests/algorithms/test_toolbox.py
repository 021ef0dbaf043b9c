"""The toolbox's entries stand in for the algorithms, so they must not differ from them."""

import pytest
from qgis import core

from qgstat.algorithms.catalog import ALGORITHMS
from support.data import MEUSE


def shown(algorithm):
    return {
        "identity": [algorithm.id(), algorithm.displayName(), algorithm.group(), algorithm.tags()],
        "help": algorithm.shortHelpString(),
        "parameters": [
            (one.toVariantMap(), one.asPythonString(), one.toolTip())
            for one in algorithm.parameterDefinitions()
        ],
        "outputs": {o.name(): (o.type(), o.description()) for o in algorithm.outputDefinitions()},
    }


@pytest.mark.parametrize("kind", ALGORITHMS, ids=lambda kind: kind.key)
def test_an_entry_shows_what_its_algorithm_declares(plugin, kind):
    remedy = "Run scripts/in-qgis scripts/make_toolbox.py"
    entry = plugin.provider.algorithm(kind.key)
    assert entry, remedy
    algorithm = entry.create()
    assert type(algorithm) is kind
    assert shown(entry) == shown(algorithm), remedy


def test_every_entry_has_an_algorithm(plugin):
    assert len(plugin.provider.algorithms()) == len(ALGORITHMS)


def test_an_entry_can_be_called_without_making_a_copy(plugin):
    results = plugin.provider.algorithm("describe").processAlgorithm(
        {"INPUT": str(MEUSE), "FIELD": "zinc", "OUTPUT": "memory:"},
        core.QgsProcessingContext(),
        core.QgsProcessingFeedback(),
    )
    assert results["COUNT"] == 155
