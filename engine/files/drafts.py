"""The hidden folders in which a run writes, and the removal of those that a killed run left."""

from __future__ import annotations

import os
import platform
import re
import shutil
import time
import uuid
from contextlib import suppress
from pathlib import Path

from .locks import try_lock

PREFIX = ".qgstat-"
_FOLDER = re.compile(rf"({re.escape(PREFIX)}[0-9a-f]{{12}})(-\d+)?")
_LOCK = "lock"
# On a shared disk, a lock may not reach other computers. Their runs write more often than this.
_ABANDONED_SECONDS = 24 * 3600


class Drafts:
    """One run's hidden folders in `parent`.

    The first holds only a file with this computer's name, which is locked while the run lives. The
    others are named after it, so that a thousand outputs need no more than one open file.
    """

    def __init__(self, parent: Path) -> None:
        parent.mkdir(parents=True, exist_ok=True)
        self._folders = [new_folder(parent)]
        try:
            self._lock = (self._folders[0] / _LOCK).open("wb", buffering=0)
        except OSError:
            shutil.rmtree(self._folders[0], ignore_errors=True)
            raise
        with suppress(OSError):
            if try_lock(self._lock):
                self._lock.write(_computer())

    def add(self) -> Path:
        """Return a new, empty folder."""
        first = self._folders[0]
        folder = first.with_name(f"{first.name}-{len(self._folders)}")
        folder.mkdir()
        self._folders.append(folder)
        return folder

    def close(self) -> None:
        """Remove the folders."""
        for folder in self._folders[1:]:
            shutil.rmtree(folder, ignore_errors=True)
        self._lock.close()
        shutil.rmtree(self._folders[0], ignore_errors=True)


def new_folder(parent: Path) -> Path:
    """Make a hidden folder with the usual permissions, which its files keep when they move.

    On Windows, ``mkdtemp`` would make it private, and would retry for hours if writing is denied.
    """
    folder = parent / f"{PREFIX}{uuid.uuid4().hex[:12]}"
    folder.mkdir()
    return folder


def remove_abandoned(parent: Path) -> None:
    """Remove the drafts of runs that have died. What cannot be read or removed stays."""
    runs: dict[str, list[Path]] = {}
    with suppress(OSError):
        for name in os.listdir(parent):
            if match := _FOLDER.fullmatch(name):
                runs.setdefault(match[1], []).append(parent / name)
    for first, folders in runs.items():
        with suppress(OSError):
            if _is_abandoned(parent / first / _LOCK, folders):
                for folder in sorted(folders, reverse=True):
                    shutil.rmtree(folder, ignore_errors=True)


def _is_abandoned(lock: Path, folders: list[Path]) -> bool:
    # An empty file may be just about to be locked, which a look at its lock would prevent.
    if lock.is_file() and lock.stat().st_size:
        with lock.open("r+b") as file:
            if not try_lock(file):
                return False
            if file.read() == _computer():
                return True
    paths = [path for folder in folders for path in (folder, *folder.iterdir())]
    return time.time() - max(path.stat().st_mtime for path in paths) > _ABANDONED_SECONDS


def _computer() -> bytes:
    return platform.node().encode("utf-8", "replace")
