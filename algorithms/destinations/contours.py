"""Contour lines of a map that was just written."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ...engine import Samples
from ...engine.data.clock import Clock
from ...engine.files.contours import MOST_LEVELS, contour_lines, levels_between, round_interval
from ...engine.files.rasters import RasterWriter
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ..layers import styles
from ..layers.times import repeated_times, with_time_field
from ..layers.writing import write_geometries
from ..parameters import declare
from ..running.run import Run

# A map is smoother than its samples, so their extremes say little of its range.
_MAPPED_SHARES = (0.05, 0.95)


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


def check(run: Run) -> None:
    if run.is_set("OUTPUT_CONTOURS") and run.number("CONTOUR_INTERVAL") == 0:
        raise InputError("CONTOUR_INTERVAL must be above 0. Clear it to have one chosen.")


def check_interval(run: Run, samples: Sequence[Samples]) -> None:
    """Refuse before the fit an interval that gives too many levels among the samples' values."""
    if not (run.declares("OUTPUT_CONTOURS") and run.is_set("OUTPUT_CONTOURS")):
        return
    interval = run.number("CONTOUR_INTERVAL")
    is_on_their_scale = not run.declares("THRESHOLDS") and (
        not run.declares("BACK_TRANSFORM") or run.flag("BACK_TRANSFORM")
    )
    if not (interval and is_on_their_scale):
        return
    for variable in samples:
        if len(variable):
            low, high = np.quantile(variable.values, _MAPPED_SHARES).tolist()
            if high - low > MOST_LEVELS * interval:
                raise InputError(
                    f"Most samples of {variable.name} lie between {low:.6g} and {high:.6g}, so "
                    f"contours every {interval:g} would have over {MOST_LEVELS:,} levels. Raise "
                    "CONTOUR_INTERVAL, or clear it."
                )


def write(
    run: Run,
    raster: RasterWriter,
    names: Sequence[str],
    crs: Any,
    job: Job,
    in_time: tuple[Clock, np.ndarray] | None = None,
) -> None:
    """Write the contours of a finished `raster`, whose bands have these `names`.

    Bands that stand for times on a clock share their levels, and give the lines a field ``time``.
    """
    bands, levels, geometries = [], [], []
    lowest, highest, said = raster.lowest, raster.highest, job
    if in_time:
        lowest = np.where(np.isnan(lowest), np.nan, np.fmin.reduce(lowest))
        highest = np.full(len(highest), np.fmax.reduce(highest))
    for band, (name, low, high) in enumerate(zip(names, lowest, highest), 1):
        if np.isnan(low):
            continue
        interval = run.number("CONTOUR_INTERVAL") or round_interval(low, high)
        if high - low > MOST_LEVELS * interval:
            asked, interval = interval, interval * math.ceil((high - low) / interval / MOST_LEVELS)
            said.warn(
                f"The map of {name} runs from {low:.6g} to {high:.6g}, so contours every "
                f"{asked:g} would have over {MOST_LEVELS:,} levels. They are {interval:g} apart."
            )
        wanted = levels_between(low, high, interval)
        if wanted:
            said.info(
                f"Contours of {name}: every {interval:g}, from {wanted[0]:g} to {wanted[-1]:g}."
            )
        else:
            said.warn(
                f"The map of {name} runs from {low:.6g} to {high:.6g}, and has no contour at a "
                f"multiple of {interval:g}. Lower CONTOUR_INTERVAL, or clear it."
            )
        for level, binary in contour_lines(raster.path, band, wanted, job):
            geometries.append(QgsGeometry())
            geometries[-1].fromWkb(binary)
            bands.append(band - 1)
            levels.append(level)
        said = job.muted() if in_time else job
    columns = {"variable": [names[k] for k in bands], "level": np.array(levels, dtype=float)}
    distinct = list(dict.fromkeys(names))
    style = styles.contours("level", "variable", distinct)
    if in_time:
        columns["time"] = repeated_times(*in_time, np.array(bands, dtype=np.intp))
        style = with_time_field(style, "time", *in_time)
    kind = QgsWkbTypes.Type.LineString
    write_geometries(run, "OUTPUT_CONTOURS", columns, geometries, kind, crs, job)
    styles.present(run, "OUTPUT_CONTOURS", f"{', '.join(distinct)} contours", style)
