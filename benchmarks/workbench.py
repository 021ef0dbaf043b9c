"""The data and the timing that the benchmarks share."""

from __future__ import annotations

import json
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal

gdal.UseExceptions()

HERE = Path(__file__).parent
SIDE = 10_000
MODEL = "0.1 Nug(0) + 1 Sph(2000)"


def surface(points: np.ndarray, seed: int) -> np.ndarray:
    """Sums of waves, with about the model's variance and range."""
    random = np.random.default_rng(seed)
    values = np.random.default_rng([seed, len(points)]).normal(0, 0.1**0.5, len(points))
    for _ in range(50):
        wave = random.normal(size=2) / abs(random.normal()) / 800
        values += np.cos(points @ wave + random.uniform(0, 7)) / 5
    return values


def write_samples(folder: Path, count: int) -> Path:
    """A GeoPackage with the fields a and b, and beside it the same as CSV."""
    path = folder / f"samples{count}.gpkg"
    if not path.exists():
        points = np.random.default_rng(count).random((count, 2)) * SIDE
        first = surface(points, 1)
        table = np.column_stack([points, first, 0.6 * first + 0.8 * surface(points, 2)])
        np.savetxt(path.with_suffix(".csv"), table, "%.17g", ",", header="x,y,a,b", comments="")
        options = [
            "X_POSSIBLE_NAMES=x",
            "Y_POSSIBLE_NAMES=y",
            "AUTODETECT_TYPE=YES",
            "KEEP_GEOM_COLUMNS=NO",
        ]
        source = gdal.OpenEx(str(path.with_suffix(".csv")), gdal.OF_VECTOR, open_options=options)
        gdal.VectorTranslate(str(path), source, dstSRS="EPSG:28992", reproject=False)
    return path


def grid(cells: int) -> dict[str, Any]:
    return {"EXTENT": f"0,{SIDE},0,{SIDE}", "CELL_SIZE": SIDE / cells}


class Timing(NamedTuple):
    """Of the median run, with reading and writing. The peak memory includes QGIS's."""

    seconds: float
    processor_seconds: float
    megabytes: float


def time_algorithm(name: str, parameters: dict[str, Any], repeats: int = 1) -> Timing:
    """Run the algorithm in a process of its own."""
    command = [
        sys.executable,
        HERE / "run_algorithm.py",
        name,
        json.dumps(parameters, default=str),
        str(repeats),
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if not done.stdout:
        raise RuntimeError(done.stderr)
    return Timing(*json.loads(done.stdout))


def read_bands(path: Path) -> np.ndarray:
    """(bands, cells), from the north-west corner, with NaN for nodata."""
    dataset = gdal.Open(str(path))
    values = dataset.ReadAsArray().reshape(dataset.RasterCount, -1).astype(float)
    return np.where(values == dataset.GetRasterBand(1).GetNoDataValue(), np.nan, values)
