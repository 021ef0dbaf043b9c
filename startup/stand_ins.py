"""Fills the toolbox without importing the engine, which would be most of the time to load.

The first start notes what each algorithm declares, in a file of the user's profile. Later starts
register stand-ins from those notes. QGIS never opens or runs a registered algorithm, only a copy
from ``createInstance``, and that is the real one.
"""

from __future__ import annotations

import json
import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis import core

from ..algorithms.host.compatibility import plain
from ..algorithms.listing.entry import Listing, Section
from ..algorithms.listing.manual import ROOT

_SOURCES = ("algorithms", "engine", "i18n", "startup")
_OUTPUTS = {
    "outputMultilayer": core.QgsProcessingOutputMultipleLayers,
    "outputNumber": core.QgsProcessingOutputNumber,
    "outputString": core.QgsProcessingOutputString,
}


class StandIn(Listing):
    def __init__(self, note: dict[str, Any]) -> None:
        super().__init__()
        self._note = note
        self.key, self.title = note["key"], note["title"]
        self.section, self.keywords = Section[note["section"]], note["keywords"]

    def paragraphs(self) -> list[str]:
        return self._note["paragraphs"]

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in self._note["parameters"]:
            self.addParameter(core.QgsProcessingParameters.parameterFromVariantMap(parameter))
        for kind, name, label in self._note["outputs"]:
            self.addOutput(_OUTPUTS[kind](name, label))

    def createInstance(self) -> Any:
        from ..algorithms.catalog import ALGORITHMS

        return next(kind() for kind in ALGORITHMS if kind.key == self.key)

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        return self.create().checkParameterValues(parameters, context)


def notes_path() -> Path:
    return Path(core.QgsApplication.qgisSettingsDirPath()) / "qgstat-toolbox.json"


def recall() -> list[StandIn]:
    """Return the stand-ins, if the notes are from the same files, QGIS version and language."""
    try:
        noted = json.loads(notes_path().read_text("utf-8"))
        if noted["signature"] == _signature():
            return [StandIn(note) for note in noted["algorithms"]]
    except (OSError, ValueError, LookupError, TypeError):
        pass
    return []


def remember(algorithms: list[Any]) -> None:
    """Note the registered `algorithms`. Where that fails, the next start is merely slower."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        notes = json.loads(
            json.dumps([_note(algorithm) for algorithm in algorithms], default=plain)
        )
        for algorithm, note in zip(algorithms, notes):
            stand_in = StandIn(note)
            stand_in.initAlgorithm()
            if declarations(stand_in) != declarations(algorithm):
                return
        text = json.dumps({"signature": _signature(), "algorithms": notes})
        notes_path().write_text(text, "utf-8")


def declarations(algorithm: Any) -> list[Any]:
    """Return all that a script can ask of an algorithm's parameters and outputs."""
    parameters = [parameter.toVariantMap() for parameter in algorithm.parameterDefinitions()]
    outputs = [
        (output.type(), output.name(), output.description())
        for output in algorithm.outputDefinitions()
    ]
    return [parameters, outputs]


def _note(algorithm: Any) -> dict[str, Any]:
    parameters, outputs = declarations(algorithm)
    # These bring their own outputs.
    destinations = [parameter.name() for parameter in algorithm.destinationParameterDefinitions()]
    return {
        **{name: getattr(algorithm, name) for name in ("key", "title", "keywords")},
        "section": algorithm.section.name,
        "paragraphs": algorithm.paragraphs(),
        "parameters": parameters,
        "outputs": [output for output in outputs if output[1] not in destinations],
    }


def _signature() -> str:
    files = []
    for source in _SOURCES:
        for folder, _, names in os.walk(ROOT / source):
            for name in (entry for entry in names if entry.endswith((".py", ".qm"))):
                status = os.stat(os.path.join(folder, name))
                files.append((folder, name, status.st_size, status.st_mtime_ns))
    checksum = zlib.crc32(repr(sorted(files)).encode())
    return f"{core.Qgis.version()} {core.QgsApplication.locale()} {checksum:08x}"
