"""Model files: model text under a comment that gives the format's version."""

from __future__ import annotations

import re
from pathlib import Path

from ..data.numbers import parse_list
from ..files.text import read_text, write_text
from ..runtime.errors import FileError, InputError
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import Structure, VariogramModel
from ..variogram.notation import parse_models
from .parser import parse_commands
from .program import Program

# This rises only if an older release could not read the file rightly.
FORMAT_VERSION = 1
_HEADER = re.compile(r"#\s*QGstat model, format (\d{1,9})")
_TIME_UNIT = re.compile(r"^#.*; times in (\w+)\.\s*$", re.MULTILINE)
_COMMANDS = re.compile(r"^[^#\n]*\bdata\s*\([^()]*\)\s*[:;]", re.MULTILINE)
_NUMBERS_ALONE = re.compile(r"[-+\d.eE,;\s]+")
# The program krig takes these negative ranges as a request for another method.
_KRIG_METHODS = {
    -1.0: "Neighborhood statistics with the nearest value",
    -2.0: "Neighborhood statistics with the mean",
    -4.0: "Inverse distance with power 1",
    -5.0: "Inverse distance with power 2",
}


def write_models(path: Path, models: Coregionalization, note: str = "") -> None:
    comments = [f"QGstat model, format {FORMAT_VERSION}", *note.splitlines()]
    write_text(path, "".join(f"# {line}\n" for line in comments) + f"{models}\n")


def read_models(path: str | Path, with_time: bool = False) -> Coregionalization:
    """Read the models of a model file, a gstat command file, or a cov.par file."""
    text = read_text(path)
    header = _HEADER.match(text.lstrip())
    if header and int(header[1]) > FORMAT_VERSION:
        raise FileError(f"{path} was written by a newer QGstat. Update the plugin to read it.")
    if _COMMANDS.search(text):
        program = Program()
        parse_commands(text, Path(path).name, Path(path).parent, program)
        if not program.models:
            raise InputError(f"{path} defines no variogram model.")
        return Coregionalization(program.models)
    if _NUMBERS_ALONE.fullmatch(text) and len(text.replace(",", " ").split()) >= 6:
        return _krig_models(parse_list(text, Path(path).name), Path(path).name)
    return parse_models(text, Path(path).name, with_time)


def noted_time_unit(path: str | Path) -> str | None:
    """Return the unit of time that the comment of a saved space-time model names."""
    match = _TIME_UNIT.search(read_text(path))
    return match[1] if match else None


def _krig_models(numbers: tuple[float, ...], name: str) -> Coregionalization:
    """Read the cov.par of the program krig, which has d, a1, a2, c0, c1 and c2 per variable."""
    if len(numbers) % 6:
        raise InputError(f"{name} needs six numbers for each variable: d, a1, a2, c0, c1 and c2.")
    models: dict[str, VariogramModel] = {}
    for start in range(0, len(numbers), 6):
        _, first, second, nugget, first_sill, second_sill = numbers[start : start + 6]
        if first in _KRIG_METHODS:
            raise InputError(
                f"{name} asks for no model but for another method. Use {_KRIG_METHODS[first]}."
            )
        terms = [
            Structure("Sph", c, a) for c, a in ((first_sill, first), (second_sill, second)) if c
        ]
        models[str(len(models) + 1)] = VariogramModel((Structure("Nug", nugget), *terms))
    return Coregionalization.independent(models if len(models) > 1 else {"": models["1"]})
