"""Text as people and spreadsheets save it."""

from __future__ import annotations

import codecs
import sys
from pathlib import Path

from ..runtime import limits
from ..runtime.errors import FileError, write_error


def decode(data: bytes) -> str:
    """Decode text, and end its lines in LF.

    A mark or zero bytes tell UTF-16 and UTF-32. What is not UTF-8 is taken as Windows-1252.
    """
    head = data[:200]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: str | Path) -> str:
    """Return a file's text, or the standard input for ``-``."""
    try:
        if str(path) == "-":
            return decode(sys.stdin.buffer.read())
        limits.TEXT_BYTES.check(Path(path).stat().st_size)
        return decode(Path(path).read_bytes())
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}. Check the file's name.") from error


def write_text(path: Path, text: str) -> None:
    try:
        path.write_bytes(text.encode("utf-8"))
    except OSError as error:
        raise write_error(path.name, error) from error
