"""What a total is measured in: true areas, a thickness or two heights, and a factor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...engine import Areas, Fitted, Samples, Totals
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.totals.rows import EXTENSIVE
from ..layers.shapes import Shape
from ..layers.sizes import area_scales, is_distorted, size_unit
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.rasters import RasterLayer
from . import declare


def parameters() -> list[Any]:
    height = (
        "For 3-D samples, the Z of the {} of the volume, counted as that of the samples is. Depths "
        "serve as well as heights."
    )
    return [
        declare.main(
            declare.number(
                "THICKNESS",
                "Thickness",
                "That of the layer that the samples stand for, in the unit of distances: meters "
                "for longitude and latitude. It turns areas into volumes.",
            )
        ),
        declare.main(
            declare.raster(
                "THICKNESS_RASTER",
                "Thickness raster",
                "A thickness that varies, in place of one number. It is taken as exact.",
            )
        ),
        declare.main(_factor()),
        declare.number("Z_TOP", "Top of the volume (3-D)", height.format("top")),
        declare.number("Z_BOTTOM", "Bottom of the volume (3-D)", height.format("bottom")),
    ]


def _factor() -> Any:
    factor = declare.number(
        "FACTOR",
        "Factor (density, porosity, unit)",
        "Multiplies the total. Lead in mg/kg, in soil of 1,600 kg/m³, gives kilograms with 0.0016. "
        "Nitrate in mg/l, at a porosity of 0.3, gives kilograms with 0.0003.",
        1.0,
    )
    return declare.keep_decimals(factor)


def is_3d(run: Run) -> bool:
    return run.is_set("Z_FIELD") or run.flag("USE_Z")


def check(run: Run) -> None:
    thicknesses = [name for name in ("THICKNESS", "THICKNESS_RASTER") if run.is_set(name)]
    heights = [name for name in ("Z_TOP", "Z_BOTTOM") if run.is_set(name)]
    if len(thicknesses) > 1:
        raise InputError("Both THICKNESS and THICKNESS_RASTER are given. Clear one.")
    if heights and not is_3d(run):
        raise InputError(
            f"{heights[0]} needs 3-D samples. Choose their Z_FIELD, or give a THICKNESS instead."
        )
    if not is_3d(run):
        return
    if thicknesses:
        raise InputError(
            f"The samples are 3-D, so the volume lies between Z_TOP and Z_BOTTOM. Clear "
            f"{thicknesses[0]}."
        )
    if len(heights) < 2 or run.number("Z_TOP") == run.number("Z_BOTTOM"):
        raise InputError(
            "The samples are 3-D, so the volume needs a top and a bottom. Give Z_TOP and Z_BOTTOM "
            "two different values."
        )


@dataclass(frozen=True, eq=False)
class Measure:
    """How polygons become the bodies of a total.

    Attributes:
        thickness: As `Fitted.totals` takes it.
        heights: The lower and the upper Z of a 3-D body, or none.
        distortion: The frame, if its projection distorts areas.
        is_volume: Whether the sizes are volumes.
        unit: That of the sizes, such as ``m³``.
    """

    thickness: Any
    factor: float
    heights: Sequence[float]
    distortion: Frame | None
    is_volume: bool
    unit: str

    def add_up(self, fitted: Fitted, shapes: Sequence[Shape], **asked: Any) -> Totals:
        """Return `Fitted.totals` of some shapes, with true areas. Records take `times` too."""
        frame = self.distortion
        if not self.heights:
            thickness = partial(_true_thickness, self.thickness, frame) if frame else self.thickness
            return fitted.totals(shapes, thickness=thickness, factor=self.factor, **asked)
        low, high = self.heights
        bodies = Areas(shapes, (low + high) / 2, high - low)
        results = fitted.totals(bodies, factor=self.factor, **asked)
        if frame is None:
            return results
        # A body in 3-D is small beside the globe, so one scale serves it.
        middles = [shape[0][0].mean(axis=0) if shape else (np.nan, np.nan) for shape in shapes]
        scales = area_scales(frame, np.array(middles))[results.polygon]
        return replace(results, **{name: getattr(results, name) * scales for name in EXTENSIVE})

    def total_unit(self, name: str) -> str:
        """Name the unit of the total of a field, such as ``lead × m³ × 0.0016``."""
        return f"{name} × {self.unit}" + (f" × {self.factor:g}" if self.factor != 1 else "")


def read(run: Run, frame: Frame, samples: Samples, job: Job) -> Measure:
    thickness: Any = run.number("THICKNESS")
    if run.is_set("THICKNESS_RASTER"):
        raster = RasterLayer(run.required("RasterLayer", "THICKNESS_RASTER"))
        frame.warn_of_missing_crs(raster.crs, raster.name, job)
        thickness = partial(raster.sample, frame=frame)
    heights = sorted(run.number(name) or 0.0 for name in ("Z_TOP", "Z_BOTTOM") if is_3d(run))
    distortion = frame if is_distorted(frame, samples.coordinates[:, :2], job) else None
    is_volume = bool(heights) or thickness is not None
    factor = run.number("FACTOR") or 1.0
    return Measure(thickness, factor, heights, distortion, is_volume, size_unit(frame, is_volume))


def _true_thickness(thickness: Any, frame: Frame, points: np.ndarray) -> np.ndarray:
    given = thickness(points) if callable(thickness) else thickness or 1.0
    return given * area_scales(frame, points)
