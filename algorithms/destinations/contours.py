"""Contour lines of a map that was just written."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ...engine.files.contours import contour_lines, levels_between, round_interval
from ...engine.files.rasters import RasterWriter
from ...engine.runtime.job import Job
from ..layers import styles
from ..layers.writing import write_geometries
from ..parameters import declare
from ..running.run import Run


def parameter() -> Any:
    return declare.number(
        "CONTOUR_INTERVAL",
        "Contour interval (unset: automatic)",
        "In the units of the field. Contours need their output switched on.",
        least=0,
    )


def output() -> Any:
    return declare.sink(
        "OUTPUT_CONTOURS",
        "Contours",
        "Lines of equal prediction, with the fields variable and level.",
        declare.LINES,
    )


def write(run: Run, raster: RasterWriter, names: Sequence[str], crs: Any, job: Job) -> None:
    """From a finished `raster`, whose bands have these `names`."""
    variables, levels, geometries = [], [], []
    for band, (name, low, high) in enumerate(zip(names, raster.lowest, raster.highest), 1):
        if np.isnan(low):
            continue
        interval = run.number("CONTOUR_INTERVAL") or round_interval(low, high)
        wanted = levels_between(low, high, interval)
        if wanted:
            job.info(
                f"Contours of {name}: every {interval:g}, from {wanted[0]:g} to {wanted[-1]:g}."
            )
        else:
            job.warn(
                f"The map of {name} runs from {low:.6g} to {high:.6g}, and has no contour at a "
                f"multiple of {interval:g}. Lower CONTOUR_INTERVAL, or clear it."
            )
        for level, binary in contour_lines(raster.path, band, wanted, job):
            geometries.append(QgsGeometry())
            geometries[-1].fromWkb(binary)
            variables.append(name)
            levels.append(level)
    columns = {"variable": variables, "level": np.array(levels, dtype=float)}
    kind = QgsWkbTypes.Type.LineString
    write_geometries(run, "OUTPUT_CONTOURS", columns, geometries, kind, crs, job)
    title = f"{', '.join(names)} contours"
    styles.present(run, "OUTPUT_CONTOURS", title, styles.contours("level", "variable", names))
