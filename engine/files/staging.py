"""Outputs that appear whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType

from ..runtime.errors import InputError, WriteError, failure_reason, write_error
from . import virtual

# Files beside an earlier output that would describe, or even override, the new one.
_STALE_SUFFIXES = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
_STALE_EXTENSIONS = {
    ".shp": (".qix", ".sbn", ".sbx", ".prj"),
    ".asc": (".prj",),
    ".sdat": (".prj",),
}
# Files that belong to an output, and are replaced with it.
_COMPANION_EXTENSIONS = {
    ".shp": (".shx", ".dbf", ".cpg"),
    ".sdat": (".sgrd",),
    ".flt": (".hdr",),
    ".bil": (".hdr",),
}


class Staging:
    """Each output is written in a hidden folder beside its destination, with any companion files.

    Leaving the ``with`` block normally moves them all into place. Leaving it by an error removes
    them, and earlier files of the same names stay as they were.
    """

    def __init__(self, inputs: Iterable[str | Path] = ()) -> None:
        self._inputs = [Path(path) for path in inputs]
        self._folders: dict[Path, Path] = {}

    def protect(self, path: str | Path) -> None:
        """Never overwrite this file."""
        self._inputs.append(Path(path))
        for destination in self._folders:
            self.check(destination)

    def check_destination(self, destination: str | Path) -> None:
        """Refuse, before the work and without creating it, an output that could not be written."""
        final = _resolved(destination)
        self.check(final)
        if virtual.holds(final):
            return
        try:
            if final.is_dir():
                raise WriteError(f"Cannot write {destination}: it is a folder. Give a file name.")
            _try_writing(final)
        except OSError as error:
            raise write_error(destination, error) from error
        companions = _COMPANION_EXTENSIONS.get(final.suffix.lower(), ())
        for path in (final, *map(final.with_suffix, companions), *_stale_files(final)):
            if path.is_file():
                _require_replaceable(path)

    def path(self, destination: str | Path) -> Path:
        """Where to write what is meant for `destination`."""
        self.check_destination(destination)
        final = _resolved(destination)
        if final in self._folders:
            raise InputError(f"Two outputs are named {destination}. Give each its own file.")
        # Not every format can be written in GDAL's memory, so such a file is made on disk first.
        parent = Path(tempfile.gettempdir()) if virtual.holds(final) else final.parent
        try:
            parent.mkdir(parents=True, exist_ok=True)
            self._folders[final] = _new_folder(parent)
        except OSError as error:
            raise write_error(destination, error) from error
        return self._folders[final] / final.name

    def __enter__(self) -> Staging:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        try:
            if error is None:
                self._commit()
        finally:
            for folder in self._folders.values():
                shutil.rmtree(folder, ignore_errors=True)

    def check(self, final: Path) -> None:
        """Refuse to write to an input."""
        if any(_same_file(final, path) for path in self._inputs):
            raise InputError(
                f"The output {final} is also an input of this run. Give it another name."
            )

    def _commit(self) -> None:
        moves = []
        to_memory = []
        for final, folder in self._folders.items():
            written = sorted(folder.iterdir())
            stale = _stale_files(final)
            replaced = [final.with_name(path.name) for path in written]
            for path in replaced:
                self.check(path)
            if written and virtual.holds(final):
                to_memory.append((written, replaced, stale))
                continue
            earlier = [p for p in dict.fromkeys(stale + replaced) if written and p.is_file()]
            moves += [(path, folder / f".earlier-{path.name}") for path in earlier]
            moves += zip(written, replaced)
        for count, (source, target) in enumerate(moves):
            try:
                os.replace(source, target)
            except OSError as error:
                for back_to, back_from in reversed(moves[:count]):
                    os.replace(back_from, back_to)
                raise write_error(target.name.removeprefix(".earlier-"), error) from error
        for written, replaced, stale in to_memory:
            for path in stale:
                virtual.remove(path)
            for source, target in zip(written, replaced):
                virtual.copy_in(source, target)


def _resolved(destination: str | Path) -> Path:
    virtual.refuse_others(destination)
    if virtual.holds(destination):
        return Path(destination)
    return Path(os.path.realpath(destination))


def _same_file(first: Path, second: Path) -> bool:
    if virtual.holds(first):
        return first == second
    return os.path.exists(first) and os.path.exists(second) and first.samefile(second)


def _stale_files(final: Path) -> list[Path]:
    stale = [final.with_name(final.name + suffix) for suffix in _STALE_SUFFIXES]
    return stale + [final.with_suffix(e) for e in _STALE_EXTENSIONS.get(final.suffix.lower(), ())]


def _new_folder(parent: Path) -> Path:
    """A hidden folder with the permissions of any other, which its files keep when they move.

    On Windows, ``mkdtemp`` would make it private, and would retry for hours if writing is denied.
    """
    folder = parent / f".qgstat-{uuid.uuid4().hex[:12]}"
    folder.mkdir()
    return folder


def _try_writing(final: Path) -> None:
    """Make and remove a file of this name, under the nearest folder that exists."""
    folder = _new_folder(next((path for path in final.parents if path.exists()), final.parent))
    try:
        (folder / final.name).touch()
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _require_replaceable(path: Path) -> None:
    if not os.access(path, os.W_OK):
        raise WriteError(
            f"Cannot write {path}: the file is read-only. Allow writing, or choose another name."
        )
    try:
        # This changes nothing, but Windows refuses it while any program has the file open.
        os.replace(path, path)
    except OSError as error:
        raise WriteError(
            f"Cannot write {path}: {failure_reason(error)}. If it is open, remove its layer from "
            "QGIS and close it in other programs. Or choose another name."
        ) from error
