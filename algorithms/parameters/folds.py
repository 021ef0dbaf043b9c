"""How a validation hides the samples."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.geometry.support import discretize_polygons
from ...engine.runtime.errors import InputError
from ..layers.samples import SampleLayers
from ..layers.shapes import read_shapes
from ..running.run import Run
from ..sources.features import Table
from . import declare

_TYPES = {
    "random": "Random",
    "blocks": "Spatial blocks",
    "map": "Like the map",
    "automatic": "Like the map where random ones would understate its error",
}
# The square of this many points stand for the places to map, a round number that is quick to
# search.
_POINTS_ALONG_THE_MASK = 50


def parameters(automatic: bool = False) -> list[Any]:
    """Declare the folds. With `automatic`, there is that further type, and it is the default."""
    labels = list(_TYPES.values())
    kind = declare.choice(
        "FOLD_TYPE",
        "Folds are",
        "Spatial blocks are compact areas with equal numbers of samples. Folds like the map leave "
        "the hidden samples as far from the rest as its cells are from the samples, which tells "
        "its true error on lines and in clusters.",
        labels if automatic else labels[:-1],
        len(labels) - 1 if automatic else 0,
    )
    return [
        declare.main(kind),
        declare.source(
            "MASK",
            "Area of the map",
            "For folds like the map. Unset, the map covers the extent of the samples.",
            declare.POLYGONS,
        ),
        declare.count("SEED", "Seed of the random folds", "The same seed gives the same folds.", 0),
    ]


def check(run: Run) -> None:
    if run.is_set("MASK") and _type(run) in ("random", "blocks"):
        raise InputError("MASK serves folds like the map only. Choose those, or clear it.")


def read(run: Run, layers: SampleLayers) -> dict[str, Any]:
    """Return the arguments of a method's ``validate``, by their names in the engine."""
    places = _masked_places(run, layers) if run.is_set("MASK") else None
    return {"fold_type": _type(run), "places": places, "seed": run.integer("SEED")}


def _type(run: Run) -> str:
    return list(_TYPES)[run.choice("FOLD_TYPE")]


def _masked_places(run: Run, layers: SampleLayers) -> np.ndarray:
    """Return points all over the mask, which in 3-D lie at the heights of the samples."""
    job, frame = run.job.part(0, 0), layers.frame
    table = Table(run.required("Source", "MASK"), [], job)
    parts = [part for shape in read_shapes(table, frame, job) for part in shape]
    center, area = discretize_polygons([parts], frame.space, _POINTS_ALONG_THE_MASK)
    if np.isnan(center).any():
        raise InputError(f"The mask {table.name} has no polygons. Check its selection or filter.")
    points, samples = center + area.offsets[:, 0], layers.samples[0].coordinates
    heights = np.random.default_rng(0).choice(samples[:, 2:], len(points))
    return np.column_stack([points, heights])
