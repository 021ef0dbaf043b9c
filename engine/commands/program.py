"""What a command file says, before any of its files is opened."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..variogram.model import VariogramModel
from .keywords import DATA_OPTIONS, SETTINGS, Value


@dataclass(frozen=True)
class FileName:
    """A file that a command names. A `path` of None is the standard input or output."""

    path: Path | None
    append: bool = False

    def __str__(self) -> str:
        return str(self.path or "-")


class Options(dict):  # type: ignore[type-arg]
    """The values that were given. Any other known key reads as its default."""

    def __init__(self, known: Mapping[str, Value]) -> None:
        super().__init__()
        self.known = known

    def __missing__(self, key: str) -> Any:
        return self.known[key].default


@dataclass
class Data:
    file: FileName | None = None
    options: Options = field(default_factory=lambda: Options(DATA_OPTIONS))

    @property
    def is_dummy(self) -> bool:
        return self.file is None or self.options["dummy"]


@dataclass
class Program:
    """The commands of a file. Maps are keyed by (command, id, id), where an id may be empty."""

    variables: dict[str, Data] = field(default_factory=dict)
    locations: Data | None = None
    area: Data | None = None
    models: dict[tuple[str, str], VariogramModel] = field(default_factory=dict)
    estimates: dict[tuple[str, str], list[FileName]] = field(default_factory=dict)
    maps: dict[tuple[str, str, str], FileName] = field(default_factory=dict)
    masks: list[FileName] = field(default_factory=list)
    edges: list[FileName] = field(default_factory=list)
    marginals: list[float | FileName] = field(default_factory=list)
    bounds: list[float | FileName] = field(default_factory=list)
    block: Options | None = None
    merges: list[tuple[tuple[str, int], tuple[str, int]]] = field(default_factory=list)
    method: str = ""
    settings: Options = field(default_factory=lambda: Options(SETTINGS))

    def inputs(self) -> list[Path]:
        """Return the files that the program names for reading."""
        tables = [
            data.file for data in (*self.variables.values(), self.locations, self.area) if data
        ]
        names = [*tables, *self.masks, *self.edges, *self.marginals, *self.bounds]
        return [name.path for name in names if isinstance(name, FileName) and name.path]
