"""Puts text into the user's language, from a Qt Linguist file in i18n/.

The engine knows no Qt, and hands over finished English sentences. So a sentence is translated by
finding the template that it came from, such as ``%1 has %2.``, and then its parts in the same way.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtXml import QDomDocument

FOLDER = Path(__file__).parents[1] / "i18n"
_SLOT = re.compile(r"%(\d+)")


class Catalog:
    def __init__(self, translations: Mapping[str, str]) -> None:
        self._translations = translations
        templates = filter(_SLOT.search, translations)
        # The most specific template is tried first.
        self._patterns = [
            (re.compile("(.*?)".join(map(re.escape, _SLOT.split(text)[::2])), re.DOTALL), text)
            for text in sorted(templates, key=lambda text: -len(_SLOT.sub("", text)))
        ]

    @classmethod
    def read(cls, path: Path) -> Catalog:
        """The finished translations of a .ts file."""
        document, translations = QDomDocument(), {}
        document.setContent(path.read_bytes())
        messages = document.elementsByTagName("message")
        for message in map(messages.at, range(messages.count())):
            source, own = map(message.firstChildElement, ("source", "translation"))
            if own.text() and not own.hasAttribute("type"):
                translations[source.text()] = own.text()
        return cls(translations)

    def translate(self, text: str) -> str:
        core = text.strip()
        return text.replace(core, self._whole(core)) if core and self._translations else text

    def _whole(self, text: str) -> str:
        if text in self._translations:
            return self._translations[text]
        for pattern, template in self._patterns:
            if found := pattern.fullmatch(text):
                parts = {str(n): self.translate(part) for n, part in enumerate(found.groups(), 1)}
                return _SLOT.sub(
                    lambda slot: parts.get(slot[1], slot[0]),  # noqa: B023
                    self._translations[template],
                )
        for joint in ("\n", ": ", "; ", ", "):
            if joint in text:
                return joint.join(map(self.translate, text.split(joint)))
        return text


@cache
def _catalog() -> Catalog:
    locale = QgsApplication.locale()
    paths = (FOLDER / f"{name}.ts" for name in (locale, locale.partition("_")[0]))
    return next((Catalog.read(path) for path in paths if path.is_file()), Catalog({}))


def tr(text: str) -> str:
    return _catalog().translate(text)


def translate_figure(figure: Any) -> None:
    """Its titles, labels and legends."""
    for text in figure.findobj(lambda artist: hasattr(artist, "set_text")):
        text.set_text(tr(text.get_text()))
