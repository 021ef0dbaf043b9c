"""The levels of a map's contours and of its legend, and the outputs that are drawn from the map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine import Samples
from ...engine.contouring.levels import MOST_LEVELS, levels_around, round_interval
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ..running.run import Run
from . import declare

CONTOURED = ("OUTPUT_CONTOURS", "OUTPUT_FILLED")
DRAWN = (*CONTOURED, "OUTPUT_ARROWS")

# A map is smoother than its samples, so their extremes say little of its range.
_MAPPED_SHARES = (0.05, 0.95)


def parameters() -> list[Any]:
    return [
        declare.text(
            "LEVELS",
            "Levels of contours and legend",
            "Your own limits in the units of the field, such as 50, 200, 720. They divide the "
            "legend into classes, and are the levels of any contours.",
        ),
        declare.number(
            "CONTOUR_INTERVAL",
            "Contour interval (unset: automatic)",
            "In the units of the field, for evenly spaced levels. Contours need their output "
            "switched on.",
            least=0,
        ),
        declare.sink(
            "OUTPUT_CONTOURS",
            "Contours",
            "Lines of equal prediction, with the fields variable and level, and any time or z.",
            declare.LINES,
        ),
        declare.sink(
            "OUTPUT_FILLED",
            "Filled contours",
            "Polygons in which the prediction lies between the fields lower and upper. One level "
            "gives the zone above a limit.",
            declare.POLYGONS,
        ),
        declare.sink(
            "OUTPUT_ARROWS",
            "Arrows down the gradient",
            "Such as for groundwater flow. Points with the fields gradient (the fall per unit of "
            "distance) and azimuth (downhill, in degrees clockwise from north).",
            declare.POINTS,
        ),
    ]


def switched_on(run: Run, outputs: Sequence[str] = DRAWN) -> list[str]:
    return [name for name in outputs if run.declares(name) and run.is_set(name)]


def given(run: Run) -> tuple[float, ...]:
    """Return the user's levels in rising order."""
    if not run.declares("LEVELS"):
        return ()
    return tuple(sorted({level + 0.0 for level in run.numbers("LEVELS")}))  # The sum turns -0 to 0.


def check(run: Run) -> None:
    levels = given(run)
    if run.text("LEVELS") and not levels:
        raise InputError("LEVELS holds no number. Write numbers such as 50, 200, 720, or clear it.")
    if len(levels) > MOST_LEVELS:
        raise InputError(
            f"LEVELS holds {len(levels):,} numbers, and the limit is {MOST_LEVELS:,}. Give fewer."
        )
    if levels and run.declares("THRESHOLDS") and not 0 <= levels[0] <= levels[-1] <= 1:
        raise InputError(
            "This map holds probabilities, so LEVELS must lie between 0 and 1, such as 0.1, 0.5, "
            "0.9. Limits in the units of the field belong in THRESHOLDS."
        )
    if levels and run.is_set("CONTOUR_INTERVAL"):
        run.job.warn("LEVELS sets the contours, so CONTOUR_INTERVAL has no effect.")
    elif switched_on(run, CONTOURED) and run.number("CONTOUR_INTERVAL") == 0:
        raise InputError("CONTOUR_INTERVAL must be above 0. Clear it to have one chosen.")


def check_interval(run: Run, samples: Sequence[Samples]) -> None:
    """Refuse before the fit an interval that gives too many levels among the samples' values."""
    if not switched_on(run, CONTOURED) or given(run):
        return
    interval = run.number("CONTOUR_INTERVAL")
    is_on_their_scale = not (run.declares("THRESHOLDS") or run.declares("STATISTICS")) and (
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


@dataclass(frozen=True)
class Scale:
    """The `levels` of a map that runs from `lowest` to `highest`.

    The `bounds` of its classes are the levels, and one more value at each end. Levels that the user
    did not give are multiples of an `interval`.
    """

    lowest: float
    highest: float
    bounds: tuple[float, ...]
    interval: float | None = None

    @property
    def levels(self) -> tuple[float, ...]:
        return self.bounds[1:-1]


def scale_of(run: Run, lowest: float, highest: float) -> Scale:
    """Return the levels of a map with this range, which is NaN if it has no values."""
    lowest, highest = float(lowest), float(highest)
    if given(run) or not highest > lowest:
        return Scale(lowest, highest, (lowest, *given(run), highest))
    interval = run.number("CONTOUR_INTERVAL") or round_interval(lowest, highest)
    interval *= math.ceil((highest - lowest) / interval / MOST_LEVELS)
    return Scale(lowest, highest, tuple(levels_around(lowest, highest, interval)), interval)


def explain(run: Run, name: str, scale: Scale, job: Job) -> None:
    """Say at which levels the map of this `name` is divided, or why it is not."""
    runs = f"The map of {name} runs from {scale.lowest:.6g} to {scale.highest:.6g}"
    inside = [level for level in scale.levels if scale.lowest <= level < scale.highest]
    if scale.lowest == scale.highest:
        job.warn(f"The map of {name} is {scale.lowest:.6g} everywhere, so no level divides it.")
    elif scale.interval is None and not inside:
        job.warn(f"{runs}, and crosses none of LEVELS, so it is all one class. Check their unit.")
    elif scale.interval is None:
        if missed := [f"{level:.15g}" for level in scale.levels if level not in inside]:
            job.info(f"{runs}, and does not cross these of LEVELS: {', '.join(missed)}.")
    elif not inside:
        job.warn(
            f"{runs}, and has no contour at a multiple of {scale.interval:g}. Lower "
            "CONTOUR_INTERVAL, or clear it."
        )
    elif scale.interval > (asked := run.number("CONTOUR_INTERVAL") or math.inf):
        job.warn(
            f"{runs}, so contours every {asked:g} would have over {MOST_LEVELS:,} levels. They "
            f"are {scale.interval:g} apart."
        )
    else:
        job.info(
            f"Contours of {name}: every {scale.interval:g}, from {inside[0]:.15g} to "
            f"{inside[-1]:.15g}."
        )
