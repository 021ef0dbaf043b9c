"""Where the manual is on this computer."""

from __future__ import annotations

from pathlib import Path

from qgis.PyQt.QtCore import QUrl

ROOT = Path(__file__).parents[2]


def page_url(page: str = "index") -> QUrl:
    """Return the address of a page such as ``modeler`` or ``reference/kriging``.

    The plugin's ZIP has the manual as HTML. A checkout has only the Markdown that it is built from.
    """
    candidates = [f"help/{page}.html", "help/index.html", f"docs/{page}.md"]
    if page.startswith("reference/"):
        candidates.append("docs/algorithms.md")
    existing = next((name for name in candidates if (ROOT / name).is_file()), "README.md")
    return QUrl.fromLocalFile(str(ROOT / existing))
