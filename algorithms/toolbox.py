"""Fills the toolbox from toolbox.json, so that QGIS starts without loading the engine.

QGIS wants every algorithm's parameters at start-up, but runs and shows only copies, which it asks
for with `createInstance`. scripts/make_toolbox.py writes the file from the algorithms themselves.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from qgis import core

from .listing import Group, Listing
from .translation import tr

FILE = Path(__file__).with_suffix(".json")


class Entry(Listing):
    """Stands in for an algorithm. `parameters` holds QGIS's own description of each, by key."""

    def __init__(self, record: Mapping[str, Any], parameters: Mapping[str, Any]) -> None:
        super().__init__()
        self.key, self.title, self.section = record["key"], record["title"], Group(record["group"])
        self.guide, self.keywords = record["guide"], record["keywords"]
        self._parameters = [parameters[key] for key in record["parameters"]]
        self._outputs = record["outputs"]

    def declare(self) -> Iterator[Any]:
        yield from map(core.QgsProcessingParameters.parameterFromVariantMap, self._parameters)
        for kind, name, label in self._outputs:
            yield getattr(core, kind)(name, tr(label))

    def createInstance(self) -> Listing:
        # QGIS sees only import statements, and unloads only the modules that it saw.
        from .catalog import ALGORITHMS

        return next(kind() for kind in ALGORITHMS if kind.key == self.key)

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> Any:
        return self.create().processAlgorithm(parameters, context, feedback)


def entries() -> list[Entry]:
    stored = json.loads(FILE.read_bytes())
    for parameter in stored["parameters"].values():
        for key in parameter.keys() & {"description", "help", "file_filter"}:
            parameter[key] = tr(parameter[key])
        if "options" in parameter:
            parameter["options"] = [*map(tr, parameter["options"])]
    return [Entry(record, stored["parameters"]) for record in stored["algorithms"]]
