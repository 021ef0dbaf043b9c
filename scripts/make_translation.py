"""Creates or updates a Qt Linguist file: ``python3 scripts/make_translation.py i18n/de.ts``."""

from __future__ import annotations

import ast
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[1]
# Words, as opposed to names of parameters and fields, patterns and markup.
_PROSE = re.compile(r"^[A-Z][a-z]{2,}\b|(?:^| )[A-Za-z]{2,} |[ (][a-z]{3,}\b")
_CODE = re.compile(r"\\|[{}]|</|=\"")


def texts(node: ast.AST) -> Iterator[str]:
    """The strings under a node without the docstrings, with %1, %2, … for an f-string's values."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.JoinedStr):
        slots = iter(range(1, len(children) + 1))
        yield "".join(
            str(part.value) if isinstance(part, ast.Constant) else f"%{next(slots)}"
            for part in children
        )
        children = [part.value for part in children if isinstance(part, ast.FormattedValue)]
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield from (" ".join(block.split()) for block in node.value.split("\n\n"))
    elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "counted":
        nouns = [word.value for word in node.args[1:] if isinstance(word, ast.Constant)]
        yield from (f"%1 {noun!s}" for noun in nouns)
        yield from (f"%1 {noun!s}s" for noun in nouns if len(node.args) == 2)
    for child in children:
        yield from texts(child)


def sources() -> dict[str, str]:
    """Each text, and the first file that has it."""
    found: dict[str, str] = {}
    for folder in ("algorithms", "gui", "engine"):
        for path in sorted((ROOT / folder).rglob("*.py")):
            for text in map(str.strip, texts(ast.parse(path.read_text("utf-8")))):
                if _PROSE.search(text) and not _CODE.search(text):
                    found.setdefault(text, path.relative_to(ROOT).as_posix())
    return found


def update(path: Path) -> None:
    """Translations of texts that still exist are kept."""
    messages = ElementTree.parse(path).iter("message") if path.exists() else ()
    known = {message.findtext("source"): message.find("translation") for message in messages}
    root = ElementTree.Element("TS", version="2.1", language=path.stem)
    contexts: dict[str, ElementTree.Element] = {}
    for text, file in sources().items():
        if file not in contexts:
            contexts[file] = ElementTree.SubElement(root, "context")
            ElementTree.SubElement(contexts[file], "name").text = file
        message, own = ElementTree.SubElement(contexts[file], "message"), known.get(text)
        ElementTree.SubElement(message, "source").text = text
        message.append(
            ElementTree.Element("translation", type="unfinished") if own is None else own
        )
    ElementTree.indent(root)
    path.parent.mkdir(exist_ok=True)
    ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    update(Path(sys.argv[1]))
