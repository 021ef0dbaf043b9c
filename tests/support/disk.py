"""A full disk, and what is in a folder."""

from contextlib import contextmanager

import pytest


@contextmanager
def files_limited_to(size):
    """No file of this process can grow beyond `size` bytes. Python ignores the signal for it."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def snapshot(folder):
    """The bytes of each file by its name. A folder, such as a draft, has None."""
    return {path.name: path.read_bytes() if path.is_file() else None for path in folder.iterdir()}


def points_of_failure(folder):
    """Limits that cut a file of this folder in its start, its middle and its last bytes."""
    sizes = [path.stat().st_size for path in folder.iterdir() if path.suffix != ".qml"]
    shares = [int(max(sizes) * share) for share in (0.01, 0.3, 0.6, 0.97)]
    return sorted({*shares, max(sizes) - 20, *(size - 1 for size in sizes if size)})
