"""Outputs that appear whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType

from ..errors import InputError, WriteError

# Files beside an earlier output that would describe, or even override, the new one.
_STALE_SUFFIXES = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
_STALE_EXTENSIONS = {
    ".shp": (".qix", ".sbn", ".sbx", ".prj"),
    ".asc": (".prj",),
    ".sdat": (".prj",),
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

    def path(self, destination: str | Path) -> Path:
        """Where to write what is meant for `destination`."""
        final = Path(os.path.realpath(destination))
        self.check(final)
        if final in self._folders:
            raise InputError(f"Two outputs are named {destination}. Give each its own file.")
        if final.is_dir():
            raise WriteError(f"Cannot write {destination}: it is a folder. Give a file name.")
        try:
            final.parent.mkdir(parents=True, exist_ok=True)
            self._folders[final] = Path(tempfile.mkdtemp(prefix=".qgstat-", dir=final.parent))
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
        if final.exists() and any(p.exists() and final.samefile(p) for p in self._inputs):
            raise InputError(
                f"The output {final} is also an input of this run. Give it another name."
            )

    def _commit(self) -> None:
        moves = []
        for final, folder in self._folders.items():
            written = sorted(folder.iterdir())
            stale = [final.with_name(final.name + suffix) for suffix in _STALE_SUFFIXES]
            stale += [final.with_suffix(e) for e in _STALE_EXTENSIONS.get(final.suffix.lower(), ())]
            replaced = [final.with_name(path.name) for path in written]
            for path in replaced:
                self.check(path)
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


def write_error(path: str | Path, cause: BaseException | str) -> WriteError:
    reason = getattr(cause, "strerror", None) or str(cause)
    return WriteError(
        f"Cannot write {path}: {reason.rstrip('.')}. Check that the folder is writable, that the "
        "disk is not full, and that no program has the file open."
    )
