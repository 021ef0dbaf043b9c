"""Tells the layers of one run from those of earlier runs."""

from __future__ import annotations

import re
from typing import Any

_NUMBERED = re.compile(r".* \(run (\d+), [^()]*\)")


class Names:
    """Names the layers of a run. They keep their plain names unless one of these is taken.

    Then they all get the same suffix, such as ``(run 2, Kriging)``.
    """

    def __init__(self, algorithm: str, settings: str) -> None:
        self._algorithm, self._settings = algorithm, settings
        self.wanted: set[str] = set()
        self.sources: set[str] = set()
        """What the run wrote. An earlier layer of the same source is replaced, and so no rival."""
        self._suffix: str | None = None

    def give(self, project: Any, name: str | None, layer: Any) -> None:
        """Name a loaded layer, unless `name` is None, and note the settings in its metadata."""
        if self._suffix is None:
            self._suffix = self._free_suffix(project, layer)
        if name:
            layer.setName(name + self._suffix)
        self.describe(layer)

    def of_group(self, subject: str) -> str:
        """Return the name of the layers' group, such as ``zinc (Kriging)``."""
        return subject + (self._suffix or f" ({self._algorithm})")

    def describe(self, layer: Any) -> None:
        metadata = layer.metadata()
        metadata.setAbstract(f"{self._algorithm}. {self._settings}")
        layer.setMetadata(metadata)

    def _free_suffix(self, project: Any, first: Any) -> str:
        layers = project.mapLayers().values() if project else ()
        taken = {
            layer.name()
            for layer in layers
            if layer is not first and not {layer.source(), layer.id()} & self.sources
        }
        if not taken & self.wanted:
            return ""
        numbers = [int(match[1]) for match in map(_NUMBERED.fullmatch, taken) if match]
        return f" (run {max(numbers, default=1) + 1}, {self._algorithm})"
