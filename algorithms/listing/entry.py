"""What the toolbox shows of an algorithm: its identity, help and parameters."""

from __future__ import annotations

import html
import inspect
from collections.abc import Iterable
from enum import Enum
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingOutputDefinition
from qgis.PyQt.QtGui import QIcon

from ..host.translation import tr
from .manual import page_url
from .search_words import search_words
from .topics import arranged

ICONS = Path(__file__).parents[2] / "icons"


class Section(Enum):
    """The toolbox's groups. The lowercase name is the group's id and its icon's name."""

    EXPLORE = "Explore"
    VARIOGRAM = "Variogram"
    PREDICT = "Predict"
    VALIDATE = "Validate"
    SIMULATE = "Simulate"
    GSTAT = "gstat"


class Listing(QgsProcessingAlgorithm):
    key: str
    title: str
    section: Section
    guide: str
    """The help beside the dialog: plain paragraphs, of which the first sentence is the tooltip."""
    keywords: str = ""

    def declare(self) -> Iterable[Any]:
        """Return the parameters and outputs, in the dialog's order."""
        raise NotImplementedError

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return tr(self.title)

    def group(self) -> str:
        return tr(self.section.value)

    def groupId(self) -> str:
        return self.section.name.lower()

    def tags(self) -> list[str]:
        words = ["geostatistics", "gstat", *tr(self.keywords).split(), *search_words(self)]
        return list(dict.fromkeys(words))

    def helpUrl(self) -> str:
        return bytes(page_url(f"reference/{self.key}").toEncoded()).decode()

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(ICONS / f"{self.groupId()}.svg")

    def paragraphs(self) -> list[str]:
        return _paragraphs(self.guide)

    def shortDescription(self) -> str:
        return self.paragraphs()[0].split(". ")[0].rstrip(".") + "."

    def shortHelpString(self) -> str:
        return "\n".join(html.escape(text, quote=False) for text in self.paragraphs())

    def initAlgorithm(self, configuration: Any = None) -> None:
        declared = list(self.declare())
        outputs = [
            definition
            for definition in declared
            if isinstance(definition, QgsProcessingOutputDefinition)
        ]
        parameters = [
            definition
            for definition in declared
            if not isinstance(definition, QgsProcessingOutputDefinition)
        ]
        for parameter in arranged(parameters, self.key):
            self.addParameter(parameter)
        for output in outputs:
            self.addOutput(output)


def _paragraphs(text: str) -> list[str]:
    return [tr(" ".join(block.split())) for block in inspect.cleandoc(text).split("\n\n")]
