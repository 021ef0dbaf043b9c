"""Outputs that appear whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from types import TracebackType
from typing import Protocol, TypeVar, cast

from ..runtime.errors import InputError, WriteError, failure_reason, write_error
from ..runtime.job import Job
from . import virtual
from .disk import require_stored
from .drafts import PREFIX, Drafts, new_folder, remove_abandoned
from .locks import turn

# Files beside an earlier output that would describe, or even override, the new one.
_STALE_SUFFIXES = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")
_STALE_EXTENSIONS = {
    ".shp": (".qix", ".sbn", ".sbx", ".prj"),
    ".asc": (".prj",),
    ".sdat": (".prj",),
    ".flt": (".prj",),
    ".bil": (".prj",),
    ".gml": (".gfs",),
}
# Files that belong to an output, and are replaced with it.
_COMPANION_EXTENSIONS = {
    ".shp": (".shx", ".dbf", ".cpg"),
    ".tab": (".dat", ".map", ".id"),
    ".sdat": (".sgrd",),
    ".rst": (".rdc",),
    ".flt": (".hdr",),
    ".bil": (".hdr",),
}


class Update(Protocol):
    """A change to a file that keeps its other content, such as new tables in a GeoPackage."""

    def transaction(self) -> AbstractContextManager[None]:
        """Entering makes the change. Leaving commits it, or undoes it after an error."""


AnyUpdate = TypeVar("AnyUpdate", bound=Update)


class Staging:
    """Each output is written in a hidden folder beside its destination, with any companion files.

    Leaving the ``with`` block normally moves them all into place, and then makes the updates. After
    an error, there or in the block, earlier files of the same names are as they were.
    """

    def __init__(self, inputs: Iterable[str | Path] = ()) -> None:
        self._inputs = [Path(path) for path in inputs]
        self._folders: dict[Path, Path] = {}
        self._drafts: dict[Path, Drafts] = {}
        self._updates: dict[Path, Update] = {}
        self._swept: set[Path] = set()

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
        self._sweep(final.parent)  # First, since old drafts may be what fills the disk.
        try:
            if final.is_dir():
                raise WriteError(f"Cannot write {destination}: it is a folder. Give a file name.")
            if final.exists() and not final.is_file():
                raise WriteError(
                    f"Cannot write {destination}: it is a device or a pipe. Give a file name."
                )
            _try_writing(final)
        except OSError as error:
            raise write_error(destination, error) from error
        for path in _files_of(final):
            if path.is_file():
                _require_replaceable(path)

    def path(self, destination: str | Path) -> Path:
        """Return where to write what is meant for `destination`."""
        self.check_destination(destination)
        final = _resolved(destination)
        if final in self._folders:
            raise InputError(f"Two outputs are named {destination}. Give each its own file.")
        self._folders[final] = self.scratch(destination)
        return self._folders[final] / final.name

    def scratch(self, destination: str | Path) -> Path:
        """Make an empty hidden folder beside `destination`, which is removed at the end."""
        parent = working_folder(destination)
        self._sweep(parent)
        try:
            if parent not in self._drafts:
                self._drafts[parent] = Drafts(parent)
            return self._drafts[parent].add()
        except OSError as error:
            raise write_error(destination, error) from error

    def update(self, destination: str | Path, new: Callable[[], AnyUpdate]) -> AnyUpdate:
        """Return the one update of this file, which `new` makes on the first call."""
        final = _resolved(destination)
        if final not in self._updates:
            self._updates[final] = new()
        return cast(AnyUpdate, self._updates[final])

    @contextmanager
    def restoring(self, destination: str | Path) -> Iterator[None]:
        """Keep a copy of a file that the block changes in place, and put it back after an error."""
        final = _resolved(destination)
        if virtual.holds(final):
            yield
            return
        folder = self.scratch(final)
        copies = {path: folder / path.name for path in _files_of(final) if path.is_file()}
        for path, copy in copies.items():
            shutil.copy2(path, copy)
        try:
            yield
        except BaseException:
            for path in _files_of(final):
                if path in copies:
                    os.replace(copies[path], path)
                elif path.is_file():
                    path.unlink()
            raise

    def _sweep(self, parent: Path) -> None:
        if parent not in self._swept:
            self._swept.add(parent)
            remove_abandoned(parent)

    def __enter__(self) -> Staging:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        try:
            if error is None:
                self._commit()
        finally:
            for drafts in self._drafts.values():
                drafts.close()

    def check(self, final: Path) -> None:
        """Refuse to write to an input."""
        if any(_same_file(final, path) for path in self._inputs):
            raise InputError(
                f"The output {final} is also an input of this run. Give it another name."
            )

    def _commit(self) -> None:
        drafts = {final: sorted(folder.iterdir()) for final, folder in self._folders.items()}
        drafts = {final: files for final, files in drafts.items() if files}
        for final, files in drafts.items():
            for file in files:
                self.check(final.with_name(file.name))
            try:
                require_stored(self._folders[final])
            except OSError as error:
                raise write_error(final, error) from error
        with ExitStack() as undo:
            for final, files in drafts.items():
                if not virtual.holds(final):
                    # Or two runs could each leave some of a shapefile's parts.
                    with turn(lock_of(final), Job(), final.name):
                        _move_in(files, final, undo)
            for final, files in drafts.items():
                if virtual.holds(final):
                    _copy_to_memory(files, final)
            with ExitStack() as transactions:
                # With one order for all runs, no two can wait for each other.
                for final in sorted(self._updates):
                    transactions.enter_context(self._updates[final].transaction())
            undo.pop_all()


def working_folder(destination: str | Path) -> Path:
    """Return where an output's drafts go. Not every format can be written in GDAL's memory."""
    final = _resolved(destination)
    return Path(tempfile.gettempdir()) if virtual.holds(final) else final.parent


def lock_of(destination: str | Path) -> Path:
    """Return the file that a run locks while it changes `destination`."""
    name = os.fsencode(_resolved(destination).name.lower())
    return working_folder(destination) / f"{PREFIX}{zlib.crc32(name):08x}.lock"


def _move_in(files: list[Path], final: Path, undo: ExitStack) -> None:
    """Put an output's files in place, and add to `undo` what brings the earlier ones back."""
    targets = [final.with_name(file.name) for file in files]
    path = final
    try:
        for path in dict.fromkeys(_stale_files(final) + targets):
            if path.is_file():
                kept = files[0].with_name(f".earlier-{path.name}")
                _keep(path, kept, stays=path in targets)
                undo.callback(_put_back, kept, path)
        for file, path in zip(files, targets):
            is_new = not path.exists()
            os.replace(file, path)
            if is_new:
                undo.callback(os.replace, path, file)
    except OSError as error:
        raise write_error(path.name, error) from error


def _keep(path: Path, kept: Path, stays: bool) -> None:
    """Keep an earlier file under another name.

    A second name lets a file stay until it is replaced, so that a killed run leaves no gap.
    """
    if stays and not path.is_symlink():
        with suppress(OSError):  # Not every file system has links.
            os.link(path, kept)
            return
    os.replace(path, kept)


def _put_back(kept: Path, path: Path) -> None:
    # Windows would refuse to replace an open file, even by itself.
    if not _same_file(kept, path):
        os.replace(kept, path)


def _copy_to_memory(files: list[Path], final: Path) -> None:
    for path in _stale_files(final):
        virtual.remove(path)
    for file in files:
        virtual.copy_in(file, final.with_name(file.name))


def _resolved(destination: str | Path) -> Path:
    virtual.refuse_others(destination)
    if virtual.holds(destination):
        return Path(destination)
    return Path(os.path.realpath(destination))


def _same_file(first: Path, second: Path) -> bool:
    if virtual.holds(first):
        return first == second
    return os.path.exists(first) and os.path.exists(second) and first.samefile(second)


def _files_of(final: Path) -> list[Path]:
    """Return every file that may belong to an output."""
    companions = _COMPANION_EXTENSIONS.get(final.suffix.lower(), ())
    return [final, *map(final.with_suffix, companions), *_stale_files(final)]


def _stale_files(final: Path) -> list[Path]:
    stale = [final.with_name(final.name + suffix) for suffix in _STALE_SUFFIXES]
    return stale + [final.with_suffix(e) for e in _STALE_EXTENSIONS.get(final.suffix.lower(), ())]


def _try_writing(final: Path) -> None:
    """Make and remove a file of this name, under the nearest folder that exists."""
    folder = new_folder(next((path for path in final.parents if path.exists()), final.parent))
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
