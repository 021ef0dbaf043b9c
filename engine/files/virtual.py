"""Files in GDAL's memory, which have names under /vsimem/."""

from __future__ import annotations

import os
import re
from pathlib import Path

from ..runtime.errors import WriteError
from ..runtime.libraries import LazyModule

gdal = LazyModule("osgeo.gdal")

# A round number that bounds the memory of a copy.
_BYTES_AT_ONCE = 2**24


def holds(path: str | Path) -> bool:
    """Tell whether this names a file in GDAL's memory."""
    return gdal_name(path).startswith("/vsimem/")


def refuse_others(path: str | Path) -> None:
    """Refuse GDAL's other virtual file systems, whose names would turn into real folders."""
    match = re.match(r"/vsi\w+/", gdal_name(path))
    if match and not holds(path) and match[0] in gdal.GetFileSystemsPrefixes():
        raise WriteError(
            f"Cannot write {path}: outputs cannot go to {match[0]}. Write an ordinary file and "
            "copy it there, or use /vsimem/."
        )


def exists(path: Path) -> bool:
    """Tell whether there is such a file, in GDAL's memory or on disk."""
    return gdal.VSIStatL(gdal_name(path)) is not None if holds(path) else os.path.exists(path)


def remove(path: Path) -> None:
    """Remove any such file, from GDAL's memory or from disk."""
    if not holds(path):
        path.unlink(missing_ok=True)
    elif exists(path):
        gdal.Unlink(gdal_name(path))


def copy_in(source: Path, target: Path) -> None:
    """Copy a file from disk. Whoever has an earlier `target` open keeps reading the earlier one."""
    draft = target.with_name(f"{source.parent.name}-{target.name}")
    handle = gdal.VSIFOpenL(gdal_name(draft), "wb")
    try:
        with source.open("rb") as file:
            while data := file.read(_BYTES_AT_ONCE):
                if gdal.VSIFWriteL(data, 1, len(data), handle) != len(data):
                    raise WriteError(f"There is not enough memory for {target}. Write it to disk.")
        gdal.Rename(gdal_name(draft), gdal_name(target))
    finally:
        gdal.VSIFCloseL(handle)
        remove(draft)


def gdal_name(path: str | Path) -> str:
    """Return a path with forward slashes, which GDAL's virtual files need on Windows too."""
    return Path(path).as_posix()
