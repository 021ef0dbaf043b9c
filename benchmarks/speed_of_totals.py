"""Times Totals for 100 polygons and two thresholds from 1,000 skewed samples, with its report."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from surveys import SIDE, lognormal
from workbench import time_algorithm

_SAMPLES, _ALONG_A_SIDE = 1000, 10


def write_layer(path: Path, kind: str, shapes: list[Any], values: list[float]) -> Path:
    features = [
        {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": shape},
            "properties": {"z": z},
        }
        for shape, z in zip(shapes, values)
    ]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::28992"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    return path


def main() -> None:
    random = np.random.default_rng(1)
    ground, sites = lognormal(random), random.uniform(0, SIDE, (_SAMPLES, 2))
    ring = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    corners = np.ndindex(_ALONG_A_SIDE, _ALONG_A_SIDE)
    squares = [[((ring + corner) * SIDE / _ALONG_A_SIDE).tolist()] for corner in corners]
    with tempfile.TemporaryDirectory() as name:
        folder, values = Path(name), ground.measure(sites).tolist()
        parameters = {
            "INPUT": write_layer(folder / "samples.geojson", "Point", sites.tolist(), values),
            "FIELD": "z",
            "POLYGONS": write_layer(folder / "plots.geojson", "Polygon", squares, values),
            "THRESHOLDS": "1, 3",
            "OUTPUT": folder / "totals.gpkg",
            "REPORT": folder / "totals.html",
        }
        timing = time_algorithm("totals", parameters)
    print(
        f"{timing.processor_seconds:.1f} s of processor time, {timing.seconds:.1f} s on the clock, "
        f"and {timing.megabytes:.0f} MB"
    )


if __name__ == "__main__":
    main()
