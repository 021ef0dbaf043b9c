"""Writes algorithms/toolbox.json from the algorithms themselves. Run it with scripts/in-qgis."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any

from qgis import core

from qgstat.algorithms.catalog import ALGORITHMS
from qgstat.algorithms.compatibility import plain
from qgstat.algorithms.toolbox import FILE


def record(algorithm: Any, parameters: dict[str, Any]) -> dict[str, Any]:
    """A parameter that is new goes into `parameters`, under the first algorithm that has it."""
    keys, outputs = [], []
    for one in algorithm.declare():
        if isinstance(one, core.QgsProcessingOutputDefinition):
            outputs.append([type(one).__name__, one.name(), one.description()])
            continue
        described = {key: plain(value) for key, value in one.toVariantMap().items()}
        same = (key for key, other in parameters.items() if other == described)
        keys.append(next(same, f"{algorithm.key}.{one.name()}"))
        parameters[keys[-1]] = described
    return {
        "key": algorithm.key,
        "title": algorithm.title,
        "group": algorithm.section.value,
        "keywords": algorithm.keywords,
        "guide": "\n\n".join(algorithm.paragraphs()),
        "parameters": keys,
        "outputs": outputs,
    }


def toolbox() -> str:
    """JSON with one line for each algorithm and each parameter, which keeps changes readable."""
    parameters: dict[str, Any] = {}
    records = [json.dumps(record(kind(), parameters)) for kind in ALGORITHMS]
    described = (f'"{key}": {json.dumps(value)}' for key, value in parameters.items())
    return f'{{"algorithms": [{_lines(records)}], "parameters": {{{_lines(described)}}}}}\n'


def _lines(items: Iterable[str]) -> str:
    return "\n" + ",\n".join(items) + "\n"


if __name__ == "__main__":
    application = core.QgsApplication([], False)
    application.initQgis()
    FILE.write_text(toolbox(), "utf-8")
