"""Scratch space on disk, for what would not fit in memory."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from .errors import write_error

# A round number that a laptop can spare. Beyond it the spool moves to the disk.
_IN_MEMORY_BYTES = 400_000_000

Handle = tuple[int, tuple[int, ...], np.dtype]


class Spool:
    """Arrays in a temporary file, which stays in memory while it is small."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._size = 0

    def __enter__(self) -> Spool:
        return self

    def __exit__(self, *failure: object) -> None:
        self._file.close()

    def append(self, array: np.ndarray) -> Handle:
        handle = self._size, array.shape, array.dtype
        self._size += array.nbytes
        self.write(handle, array)
        return handle

    def write(self, handle: Handle, array: np.ndarray, start: int = 0) -> None:
        """Overwrite a stored array from flat place `start` on."""
        with _disk():
            self._file.seek(handle[0] + start * handle[2].itemsize)
            self._file.write(np.ascontiguousarray(array, handle[2]).tobytes())

    def read(self, handle: Handle, span: slice | None = None) -> np.ndarray:
        """Return a stored array, or a `span` of it flattened. It is read-only."""
        offset, shape, kind = handle
        start, stop = (span.start, span.stop) if span else (0, int(np.prod(shape)))
        with _disk():
            self._file.seek(offset + start * kind.itemsize)
            flat = np.frombuffer(self._file.read((stop - start) * kind.itemsize), kind)
        return flat if span else flat.reshape(shape)

    def read_all(self, handles: Sequence[Handle], span: slice | None = None) -> list[np.ndarray]:
        return [self.read(handle, span) for handle in handles]


@contextmanager
def _disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise write_error(f"scratch data in {tempfile.gettempdir()}", error) from error
