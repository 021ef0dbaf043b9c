"""SciPy and GDAL, imported on first use.

QGIS loads every plugin at start-up, so importing them eagerly would slow it down, and would
keep the plugin from loading at all where SciPy is absent.
"""

from __future__ import annotations

import importlib
import sys
from typing import Any

from .errors import MissingLibraryError

_PACKAGES = {"scipy": "SciPy", "osgeo": "GDAL", "matplotlib": "matplotlib"}


def installation_advice(package: str, platform: str = sys.platform) -> str:
    """Say how to add an importable package, such as ``scipy``, on this platform."""
    if package not in _PACKAGES:
        return (
            f"The package {package} is not installed in this Python. Add it with pip install "
            f"{package}."
        )
    title = _PACKAGES[package]
    name = title.lower()
    if platform == "win32":
        how = f"run the OSGeo4W Setup program and select python3-{name}"
    elif platform == "darwin":
        how = f"install the newest QGIS, or run pip install {name} with the Python of QGIS"
    else:
        how = f"install the package python3-{name}, for example: sudo apt install python3-{name}"
    return f"{title} is not installed in this Python. To add it, {how}. Then restart."


def load(name: str) -> Any:
    """Import a module, or raise `MissingLibraryError` that tells an absent from a broken one."""
    package = name.split(".")[0]
    try:
        importlib.import_module(package)
        return importlib.import_module(name)
    # A library that was built for another NumPy raises ValueError or AttributeError too.
    except (ImportError, OSError, ValueError, AttributeError, RuntimeError) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise MissingLibraryError(installation_advice(package)) from error
        raise MissingLibraryError(_failure_to_load(package, error)) from error


def _failure_to_load(package: str, error: BaseException) -> str:
    # SciPy wraps the loader's own message in general advice.
    while error.__cause__ is not None:
        error = error.__cause__
    cause = " ".join(str(error).split()).rstrip(".")
    return (
        f"{_PACKAGES.get(package, package)} is installed, but fails to load. "
        f"{type(error).__name__}: {cause}. Remove any copy of it or of NumPy that pip added beside "
        "the one that came with QGIS, or update or reinstall it. Then restart."
    )


class LazyModule:
    """Takes the place of a module, and imports it when one of its names is first needed."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._module: Any = None

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        if self._module is None:
            self._module = load(self._name)
        return getattr(self._module, attribute)


csgraph = LazyModule("scipy.sparse.csgraph")
fft = LazyModule("scipy.fft")
hierarchy = LazyModule("scipy.cluster.hierarchy")
lapack = LazyModule("scipy.linalg.lapack")
linalg = LazyModule("scipy.linalg")
ndimage = LazyModule("scipy.ndimage")
optimize = LazyModule("scipy.optimize")
sparse = LazyModule("scipy.sparse")
sparse_linalg = LazyModule("scipy.sparse.linalg")
spatial = LazyModule("scipy.spatial")
special = LazyModule("scipy.special")
