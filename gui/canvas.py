"""The widget that holds a figure. Importing it raises `MissingLibraryError` if there is none."""

from __future__ import annotations

from ..engine.runtime.errors import MissingLibraryError
from ..engine.runtime.libraries import load

__all__ = ["FigureCanvasQTAgg"]

load("matplotlib.figure")
try:
    try:
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
    except ImportError:  # Before matplotlib 3.5.
        from matplotlib.backends.backend_qt5agg import FigureCanvasQTAgg
except ImportError as error:
    raise MissingLibraryError(
        f"The variogram modeler needs matplotlib's Qt backend, which does not load ({error}). Some "
        "systems, such as Fedora, package it apart from matplotlib. Install it, and restart QGIS. "
        "The algorithms work without it."
    ) from error
