"""The version, which metadata.txt holds for QGIS."""

from __future__ import annotations

import re
import zlib
from functools import cache
from pathlib import Path


def version() -> str:
    text = (Path(__file__).parents[2] / "metadata.txt").read_text("utf-8")
    match = re.search(r"^version=(.*)$", text, re.MULTILINE)
    return match[1].strip() if match else ""


@cache
def edition() -> str:
    """The version with a checksum of the engine's code, which changes between releases too."""
    engine, checksum = Path(__file__).parents[1], 0
    for name in sorted(path.relative_to(engine).as_posix() for path in engine.rglob("*.py")):
        # Reading as text makes Windows's line ends count like any other.
        checksum = zlib.crc32((engine / name).read_text("utf-8").encode(), checksum)
    return f"{version()} ({checksum:08x})"
