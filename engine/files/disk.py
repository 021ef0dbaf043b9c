"""Finds a full disk where the library that writes would not report it, or not survive it."""

from __future__ import annotations

import errno
import os
import sys
from pathlib import Path

from ..runtime.job import slices

if sys.platform != "win32":
    import resource

# Enough to write at the disk's speed.
_BYTES_AT_ONCE = 2**20


def require_stored(folder: Path) -> None:
    """Raise `OSError` if the disk may have cut a closed file of this folder short.

    Many of GDAL's drivers lose the error of their last write, or of a small companion file. A file
    that was cut short cannot grow by a byte either. Network disks report only when they are synced.
    """
    for path in filter(Path.is_file, folder.rglob("*")):
        with path.open("r+b", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            file.write(b"\0")
            file.truncate(size)
            os.fsync(file.fileno())


def require_room(folder: Path, size: int) -> None:
    """Raise `OSError` unless `size` more bytes can be written here, quotas and limits included."""
    path = folder / "room"
    try:
        with path.open("wb") as file:
            for part in slices(size, _BYTES_AT_ONCE):
                file.write(bytes(part.stop - part.start))
    finally:
        path.unlink(missing_ok=True)


def require_within_size_limit(path: Path) -> None:
    """Raise `OSError` for a file that is larger than ``ulimit -f`` lets this process write.

    SQLite could begin to change such a file, but neither finish nor undo that.
    """
    if sys.platform != "win32" and path.is_file():
        limit, _ = resource.getrlimit(resource.RLIMIT_FSIZE)
        if 0 <= limit < path.stat().st_size:
            raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))
