"""Creates or updates a Qt Linguist file, such as i18n/de.ts. Run it with scripts/in-qgis.

Qt's own tool sees only literal calls of ``tr``, so this asks the algorithms for their texts.
"""

from __future__ import annotations

import ast
import sys
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from qgis import core

from qgstat.algorithms.catalog import ALGORITHMS
from qgstat.algorithms.host.translation import CONTEXT
from qgstat.algorithms.listing import search_words
from qgstat.algorithms.listing.topics import TOPICS, without_topic
from qgstat.engine.variogram.families import FAMILIES

ROOT = Path(__file__).resolve().parents[1]


def algorithm_texts() -> Iterator[str]:
    yield from TOPICS
    for words in (search_words.BY_GROUP, search_words.BY_PARAMETER, search_words.BY_NAME):
        yield from words.values()
    for kind in ALGORITHMS:
        algorithm = kind().create()
        yield from (algorithm.displayName(), algorithm.group(), algorithm.keywords)
        yield from algorithm.paragraphs()
        yield from (output.description() for output in algorithm.outputDefinitions())
        for parameter in algorithm.parameterDefinitions():
            yield from (without_topic(parameter.description()), parameter.help())
            if parameter.type() == "enum":
                yield from parameter.options()


def window_texts() -> Iterator[str]:
    """The arguments of ``tr`` in the menu and the modeler, and the labels in their tables."""
    yield from (family.title for family in FAMILIES.values())
    paths = [
        *ROOT.glob("gui/*.py"),
        *ROOT.glob("startup/*.py"),
        ROOT / "algorithms/host/settings.py",
    ]
    for path in sorted(paths):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr":
                yield from _strings(node.args)
            elif isinstance(node, (ast.Tuple, ast.List, ast.Dict)):
                members = _strings(ast.iter_child_nodes(node))
                yield from (text for text in members if text[:1].isupper() and not text.isupper())


def _strings(nodes: Iterator[ast.AST] | list[ast.expr]) -> list[str]:
    values = (node.value for node in nodes if isinstance(node, ast.Constant))
    return [value for value in values if isinstance(value, str)]


def update(path: Path) -> None:
    """Translations of texts that still exist are kept."""
    messages = ElementTree.parse(path).iter("message") if path.exists() else ()
    known = {message.findtext("source"): message.find("translation") for message in messages}
    root = ElementTree.Element("TS", version="2.1", language=path.stem)
    context = ElementTree.SubElement(root, "context")
    ElementTree.SubElement(context, "name").text = CONTEXT
    for text in dict.fromkeys(filter(None, [*algorithm_texts(), *window_texts()])):
        message = ElementTree.SubElement(context, "message")
        ElementTree.SubElement(message, "source").text = text
        if known.get(text) is None:
            ElementTree.SubElement(message, "translation", type="unfinished")
        else:
            message.append(known[text])
    ElementTree.indent(root)
    path.parent.mkdir(exist_ok=True)
    ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    application = core.QgsApplication([], False)
    application.initQgis()
    update(Path(sys.argv[1]))
