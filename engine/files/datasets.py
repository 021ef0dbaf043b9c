"""GDAL's errors, the same on every version and whether or not its exceptions are on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from ..runtime.libraries import LazyModule

gdal = LazyModule("osgeo.gdal")
ogr = LazyModule("osgeo.ogr")


@contextmanager
def gdal_errors() -> Iterator[None]:
    """Raise GDAL's failures as RuntimeError, whether or not this process uses its exceptions."""
    failures: list[str] = []

    def collect(level: int, _: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            failures.append(message)

    gdal.PushErrorHandler(collect)
    try:
        yield
    except AttributeError:
        # Without exceptions, GDAL returns None for what it failed to make.
        if not failures:
            raise
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise RuntimeError(failures[0])


class Handle:
    """Holds the only reference to a `dataset`, so that it closes at a known moment.

    Leaving the ``with`` block abandons it.
    """

    def __init__(self, dataset: Any) -> None:
        self.dataset = dataset

    def close(self) -> None:
        """Raise RuntimeError if the last writes fail, which a destructor would not report."""
        with gdal_errors():
            try:
                # Before GDAL 3.8, only dropping the last reference closes a dataset.
                if hasattr(self.dataset, "Close") and self.dataset.Close():
                    raise RuntimeError(gdal.GetLastErrorMsg() or "the file could not be closed")
            finally:
                self.dataset = None

    def abandon(self) -> None:
        """Close it whatever goes wrong, so that the file can be removed."""
        with suppress(RuntimeError):
            self.close()

    def __enter__(self) -> Handle:
        return self

    def __exit__(self, *failure: object) -> None:
        self.abandon()


def memory_store() -> Any:
    """Return a dataset for vector layers in memory. GDAL 3.11 renamed its driver."""
    driver = ogr.GetDriverByName("MEM") or ogr.GetDriverByName("Memory")
    return driver.CreateDataSource("")


def opened(name: str, flags: int, options: Sequence[str] = ()) -> Handle:
    """Open a file with GDAL's `flags` and open `options`, or raise RuntimeError."""
    with gdal_errors():
        handle = Handle(gdal.OpenEx(name, flags | gdal.OF_VERBOSE_ERROR, open_options=[*options]))
    if handle.dataset is None:
        raise RuntimeError("the file cannot be opened")
    return handle


@contextmanager
def without_notes() -> Iterator[None]:
    """On this thread, GDAL neither reads nor writes the .aux.xml file beside a raster."""
    key = "GDAL_PAM_ENABLED"
    earlier = gdal.GetThreadLocalConfigOption(key, None)
    gdal.SetThreadLocalConfigOption(key, "NO")
    try:
        yield
    finally:
        gdal.SetThreadLocalConfigOption(key, earlier)
