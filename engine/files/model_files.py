"""Model files: model text under a comment that gives the format's version."""

from __future__ import annotations

import re
from pathlib import Path

from ..errors import FileError
from ..variogram.coregionalization import Coregionalization
from ..variogram.notation import parse_models
from .text import read_text, write_text

FORMAT_VERSION = 1
_HEADER = re.compile(r"#\s*QGstat model, format (\d{1,9})")


def write_models(path: Path, models: Coregionalization, note: str = "") -> None:
    comments = [f"QGstat model, format {FORMAT_VERSION}", *note.splitlines()]
    write_text(path, "".join(f"# {line}\n" for line in comments) + f"{models}\n")


def read_models(path: str | Path) -> Coregionalization:
    text = read_text(path)
    header = _HEADER.match(text.lstrip())
    if header and int(header[1]) > FORMAT_VERSION:
        raise FileError(f"{path} was written by a newer QGstat. Update the plugin to read it.")
    return parse_models(text, Path(path).name)
