"""The lines and polygons that distances go around."""

from __future__ import annotations

from typing import Any

from ...engine.barriers.barriers import Barriers
from ..layers.barriers import read_barriers
from ..layers.samples import SampleLayers
from ..running.run import Run
from . import declare


def parameter() -> Any:
    return declare.layers(
        "BARRIERS",
        "Barriers (shores, faults)",
        "Lines or polygons that distances go around: a lake's own polygon, land and islands, or "
        "fault lines. Places with no path to a sample get nodata.",
        declare.GEOMETRIES,
    )


def read(run: Run, layers: SampleLayers) -> Barriers | None:
    if not run.is_set("BARRIERS"):
        return None
    return read_barriers(run.layers("BARRIERS"), layers.frame, run.job.part(0, 0))
