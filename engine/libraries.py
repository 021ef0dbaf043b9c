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
        how = f"use the official QGIS installer, which includes it, or pip install {name}"
    else:
        how = f"install the package python3-{name}, for example: sudo apt install python3-{name}"
    return f"{title} is not installed in this Python. To add it, {how}. Then restart."


class LazyModule:
    """Stands in for a module until one of its names is needed."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        try:
            module = importlib.import_module(self._name)
        except ImportError as error:
            raise MissingLibraryError(installation_advice(self._name.split(".")[0])) from error
        return getattr(module, attribute)


csgraph = LazyModule("scipy.sparse.csgraph")
fft = LazyModule("scipy.fft")
lapack = LazyModule("scipy.linalg.lapack")
optimize = LazyModule("scipy.optimize")
sparse = LazyModule("scipy.sparse")
spatial = LazyModule("scipy.spatial")
special = LazyModule("scipy.special")
