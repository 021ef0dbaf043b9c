"""One run of an algorithm: its parameter values, its log and its results."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
)

from ...engine.data.numbers import ambiguity_in_list, parse_list
from ...engine.files.staging import Staging
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Feedback, Job
from ...engine.runtime.rewording import Reword
from ..host import settings
from ..host.compatibility import field_names, plain
from ..sources.inputs import Inputs
from .messages import wording


class _Log(Feedback):
    def __init__(self, feedback: QgsProcessingFeedback, reword: Reword) -> None:
        self._feedback = feedback
        self._reword = reword
        self._progress = 0.0
        self.warnings: list[str] = []
        self.statements: list[str] = []

    def info(self, message: str) -> None:
        self.statements.append(self._reword(message))
        self._feedback.pushInfo(self.statements[-1])

    def warn(self, message: str) -> None:
        message = self._reword(message)
        if message not in self.warnings:
            self.warnings.append(message)
            self._feedback.pushWarning(message)

    def progress(self, fraction: float) -> None:
        if fraction > self._progress:
            self._progress = fraction
            self._feedback.setProgress(100 * fraction)

    def canceled(self) -> bool:
        return self._feedback.isCanceled()


class Run:
    """The state of one run. Every reader returns its empty value for an unset parameter.

    A name that the algorithm does not declare is a mistake in the code, and raises `LookupError`.
    """

    def __init__(
        self,
        algorithm: Any,
        parameters: dict[str, Any],
        context: Any,
        feedback: Any,
        sources: Inputs | None = None,
    ) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.sources = sources or Inputs(algorithm, parameters, context)
        self.log = _Log(
            feedback or QgsProcessingFeedback(), wording(algorithm, parameters, self.sources)
        )
        self.job = Job(self.log, settings.workers())
        self.results: dict[str, Any] = {}
        self.afterward: list[Callable[[], None]] = []
        """What to do once the outputs are in place."""
        self.inputs = list(self._input_files())
        """The path of each input file, and the name of the layer in it, if any."""
        self.staging = Staging(path for path, _ in self.inputs)

    def declares(self, name: str) -> bool:
        return self.algorithm.parameterDefinition(name) is not None

    def is_set(self, name: str) -> bool:
        if not self.declares(name):
            raise LookupError(f"{self.algorithm.name()} declares no parameter {name}.")
        value = plain(self.parameters.get(name))
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink  # The batch dialog gives a blank output an empty sink.
        if isinstance(value, QgsProperty):
            value = plain(value.value(self.context.expressionContext())[0])
        if isinstance(value, QgsCoordinateReferenceSystem) and not value.isValid():
            value = None
        if value is None and not self.algorithm.parameterDefinition(name).isDestination():
            value = plain(self.algorithm.parameterDefinition(name).defaultValue())
        return value is not None and not (isinstance(value, (str, list)) and not value)

    def get(self, kind: str, name: str, *more: Any) -> Any:
        """Read a parameter with QGIS's ``parameterAs<kind>``, or return None if it is unset."""
        if not self.is_set(name):
            return None
        if kind in ("Source", "RasterLayer", "Layer"):
            return next(iter(self.sources.open(name, self.job.part(0, 0))), None)
        return getattr(self.algorithm, f"parameterAs{kind}")(
            self.parameters, name, self.context, *more
        )

    def number(self, name: str) -> float | None:
        value = self.get("Double", name)
        if value is not None and not math.isfinite(value):
            raise InputError(f"{name} must be a finite number.")
        return value

    def integer(self, name: str) -> int:
        return round(self.number(name) or 0)

    def flag(self, name: str) -> bool:
        return bool(self.get("Boolean", name))

    def choice(self, name: str) -> int:
        return self.get("Enum", name) or 0

    def choices(self, name: str) -> list[int]:
        return list(dict.fromkeys(self.get("Enums", name) or []))

    def text(self, name: str) -> str:
        value = self.parameters.get(name)
        if self.is_set(name) and isinstance(value, (list, tuple)):
            return ", ".join(map(str, value))
        return (self.get("String", name) or "").strip()

    def numbers(self, name: str) -> tuple[float, ...]:
        text = self.text(name)
        numbers = parse_list(text, name)
        if ambiguity := ambiguity_in_list(text, numbers):
            self.job.warn(f"{name} {ambiguity}")
        return numbers

    def cells(self, name: str) -> list[str]:
        """Return the cells of a table as text, row by row. A script may nest the rows."""
        rows = self.parameters.get(name) if self.is_set(name) else []
        if not isinstance(rows, (list, tuple)):
            rows = self.text(name).split(",")
        cells = [
            plain(c) for row in rows for c in (row if isinstance(row, (list, tuple)) else [row])
        ]
        return [
            repr(float(cell)).removesuffix(".0")
            if isinstance(cell, (int, float))
            else str(cell or "").strip()
            for cell in cells
        ]

    def fields(self, name: str) -> list[str]:
        if not self.is_set(name):
            return []
        value = plain(self.parameters.get(name))
        if isinstance(value, str) and ";" in value and self._is_one_field(name, value):
            return [value]
        return list(dict.fromkeys(field_names(self.algorithm, self.parameters, name, self.context)))

    def _is_one_field(self, name: str, text: str) -> bool:
        """QGIS splits text at semicolons, although a field's name may hold one."""
        definition = self.algorithm.parameterDefinition(name)
        if not definition.allowMultiple():
            return True
        layer = definition.parentLayerParameterName()
        source = self.sources.vector(layer) or self.get("Source", layer)
        return source is not None and source.fields().lookupField(text) >= 0

    def required(self, kind: str, name: str) -> Any:
        """Do what `get` does, for a layer that has to load."""
        value = self.get(kind, name)
        if value is None:
            raise InputError(f"Could not load the layer for {name}. Check its path and type.")
        return value

    def layers(self, name: str) -> list[Any]:
        layers, asked = self.sources.open(name, self.job.part(0, 0)), self.parameters.get(name)
        if self.is_set(name) and len(layers) < (len(asked) if isinstance(asked, list) else 1):
            raise InputError(f"Could not load every layer of {name}. Check their paths and types.")
        return layers

    def output_file(self, name: str, kind: str = "FileOutput") -> Path | None:
        """Return where to write an output until the run succeeds, or None if it is switched off."""
        destination = self.get(kind, name)
        if not destination:
            return None
        self.results[name] = destination
        return self.staging.path(destination)

    def _input_files(self) -> Iterator[tuple[str, str]]:
        yield from self.sources.files
        for definition in self.algorithm.parameterDefinitions():
            if definition.type() == "file" and self.is_set(definition.name()):
                yield self.get("File", definition.name()), ""
