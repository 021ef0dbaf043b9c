"""What all algorithms share: identity, help, and turning the engine's errors into messages."""

from __future__ import annotations

import html
import inspect
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException, QgsProcessingOutputDefinition
from qgis.PyQt.QtGui import QIcon

from ..engine.cluster import Cluster
from ..engine.errors import QGstatError
from . import settings
from .run import Run
from .translation import tr

ICONS = Path(__file__).parents[1] / "icons"


class Group(Enum):
    """The toolbox's groups. The lowercase name is the group's id and its icon's name."""

    EXPLORE = "Explore"
    VARIOGRAM = "Variogram"
    PREDICT = "Predict"
    VALIDATE = "Validate"
    SIMULATE = "Simulate"
    GSTAT = "gstat"


class Algorithm(QgsProcessingAlgorithm):
    """A subclass sets the class attributes, and implements `declare` and `execute`."""

    key: ClassVar[str]
    title: ClassVar[str]
    section: ClassVar[Group]
    guide: ClassVar[str]
    """The help beside the dialog: plain paragraphs, of which the first sentence is the tooltip."""
    keywords: ClassVar[str] = ""
    distributes: ClassVar[bool] = False
    """Whether it uses the cluster in the provider's settings."""

    def declare(self) -> Iterable[Any]:
        """The parameters and outputs, in the dialog's order."""
        raise NotImplementedError

    def execute(self, run: Run) -> None:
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
        return ["geostatistics", "gstat", *tr(self.keywords).split()]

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

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in self.declare():
            if isinstance(definition, QgsProcessingOutputDefinition):
                self.addOutput(definition)
            else:
                self.addParameter(definition)

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        try:
            run = Run(self, parameters, context, feedback)
            with run.staging, ExitStack() as stack:
                if self.distributes and settings.scheduler():
                    cluster = stack.enter_context(closing(Cluster(settings.scheduler())))
                    run.job = replace(run.job, cluster=cluster)
                    run.job.info(f"Running on {cluster.size} threads at {settings.scheduler()}.")
                self.execute(run)
                run.job.progress(1)
            for step in run.afterward:
                step()
        except QGstatError as error:
            raise QgsProcessingException(tr(str(error))) from None
        except MemoryError:
            raise QgsProcessingException(
                tr("There is not enough memory. Use a smaller neighborhood or fewer targets.")
            ) from None
        return run.results


def _paragraphs(text: str) -> list[str]:
    return [tr(" ".join(block.split())) for block in inspect.cleandoc(text).split("\n\n")]
