"""One run of a command file: its inputs, and its outputs, which appear together at the end."""

from __future__ import annotations

import secrets
import shutil
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..files.grids import GridFormat, open_grid
from ..files.rasters import Raster, RasterWriter
from ..files.staging import Staging
from ..files.text import read_text
from ..runtime.errors import InputError, write_error
from ..runtime.job import Job
from ..variogram.coregionalization import Coregionalization
from ..variogram.sample import SampleVariogram
from .program import FileName, Program


@dataclass(frozen=True)
class Map:
    path: Path
    title: str
    lowest: float
    highest: float


@dataclass
class Results:
    """What a run made, for a front to show."""

    maps: list[Map] = field(default_factory=list)
    points: np.ndarray | None = None
    columns: list[tuple[str, np.ndarray]] = field(default_factory=list)
    variograms: list[SampleVariogram] = field(default_factory=list)
    models: Coregionalization | None = None
    printed: list[str] = field(default_factory=list)
    """What goes to the standard output."""


class Session:
    """One run of a program. Files that the program does not name start with `stem`."""

    def __init__(self, program: Program, stem: Path, staging: Staging, job: Job) -> None:
        self.program, self.settings, self.stem = program, program.settings, stem
        self.staging, self.job, self.results = staging, job, Results()
        self.seed: int = self.settings["useed"] or self.settings["seed"] or secrets.randbelow(2**31)
        self._texts: dict[FileName, str] = {}
        self._written: dict[Path, Path] = {}

    def read(self, name: FileName) -> str:
        if name not in self._texts:
            self._texts[name] = read_text(str(name))
            if name.path:
                self.staging.protect(name.path)
        return self._texts[name]

    def grid(self, name: FileName) -> Raster:
        return self.protected(open_grid(map_path(name)))

    def protected(self, raster: Raster) -> Raster:
        for file in raster.files:
            self.staging.protect(file)
        return raster

    def check_output(self, name: FileName | None) -> None:
        """Refuse a file that could not be written, before the work for it."""
        if name is not None and name.path is not None:
            self.staging.check_destination(name.path)

    def write(self, name: FileName | None, text: str) -> None:
        """Add text to a file, or print it if there is no file."""
        if name is None or name.path is None:
            self.results.printed.append(text)
            return
        try:
            if name.path not in self._written:
                self._written[name.path] = self.staging.path(name.path)
                if name.append and name.path.exists():
                    shutil.copyfile(name.path, self._written[name.path])
                self.job.info(f"Writing {name.path}")
            with self._written[name.path].open("ab") as file:
                file.write(text.encode("utf-8"))
        except OSError as error:
            raise write_error(name.path, error) from error

    def write_map(self, form: GridFormat, path: Path, title: str, values: np.ndarray) -> None:
        self.record(form, path, form.write(path, title, values, self.staging, self.job))

    def record(self, form: GridFormat, path: Path, writer: RasterWriter) -> None:
        self.job.info(f"Writing {form.file(path)}")
        self.results.maps.append(
            Map(form.file(path), writer.bands[0], writer.lowest[0], writer.highest[0])
        )

    @property
    def number_format(self) -> str:
        return self.settings["format"].strip()


def map_path(name: FileName) -> Path:
    if name.path is None or name.append:
        raise InputError("A map needs a plain file name: it cannot be '-' or be appended to.")
    return name.path
