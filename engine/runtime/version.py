"""The version, which metadata.txt holds for QGIS."""

from __future__ import annotations

import re
from pathlib import Path


def version() -> str:
    text = (Path(__file__).parents[2] / "metadata.txt").read_text("utf-8")
    found = re.search(r"^version=(.*)$", text, re.MULTILINE)
    return found[1].strip() if found else ""
