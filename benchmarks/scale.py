"""Times large jobs at one size and at ten times that size, with their peak memory."""

from __future__ import annotations

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from workbench import MODEL, SIDE, grid, time_algorithm, write_samples

Run = tuple[str, str, dict[str, Any]]


def raster(folder: Path) -> Iterator[Run]:
    for cells in (2000, 6325):
        parameters = {
            "INPUT": write_samples(folder, 2000),
            "FIELD": "a",
            "MODEL": MODEL,
            "MAX_POINTS": 16,
            **grid(cells),
        }
        yield f"Kriging, 2,000 samples, 16 neighbors, {cells}² cells", "kriging", parameters


def simulation(folder: Path) -> Iterator[Run]:
    given = {
        "INPUT": write_samples(folder, 2000),
        "FIELDS": ["a"],
        "MODEL": MODEL,
        "MAX_POINTS": 24,
    }
    for cells, count in ((1000, 1), (3163, 1), (1000, 100)):
        yield (
            f"Gaussian simulation, {cells}² cells × {count}",
            "gaussiansimulation",
            {**given, "REALIZATIONS": count, **grid(cells)},
        )


def variogram(folder: Path) -> Iterator[Run]:
    for cells in (1265, 4000):
        dataset = gdal.GetDriverByName("GTiff").Create(
            str(folder / "noise.tif"), cells, cells, 1, gdal.GDT_Float32
        )
        dataset.SetGeoTransform((0, 1, 0, cells, 0, -1))
        dataset.GetRasterBand(1).WriteArray(
            np.random.default_rng(0).random((cells, cells), np.float32)
        )
        del dataset
        yield (
            f"Raster variogram, {cells}² cells",
            "rastervariogram",
            {"INPUT": folder / "noise.tif", "OUTPUT": folder / "lags.csv"},
        )


def edges(folder: Path) -> Iterator[Run]:
    given = {
        "INPUT": write_samples(folder, 10_000),
        "FIELD": "a",
        "MODEL": MODEL,
        "MAX_POINTS": 32,
        "OUTPUT_VARIANCE": folder / "variance.tif",
        **grid(500),
    }
    yield "Local kriging, 10,000 samples, 500² cells", "kriging", given
    random, along = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 50_000)
    wiggle = sum(
        np.sin(k * along + random.uniform(0, 7)) / k
        for k in np.unique(np.geomspace(3, 9000, 40).astype(int))
    )
    ring = SIDE * (0.5 + (0.33 + 0.1 * wiggle) * np.array([np.cos(along), np.sin(along)])).T
    ring[-1] = ring[0]
    for kind, line in (
        ("a closed", ring),
        ("an open", np.column_stack([along / 6 - 0.02, 0.5 + 0.25 * wiggle]) * SIDE),
    ):
        crs = {"type": "name", "properties": {"name": "EPSG:28992"}}
        (folder / "coast.geojson").write_text(
            json.dumps({"type": "LineString", "crs": crs, "coordinates": line.tolist()})
        )
        yield (
            f"The same, with {kind} edge of 50,000 vertices",
            "kriging",
            {**given, "EDGES": [folder / "coast.geojson"]},
        )


def tables(folder: Path) -> Iterator[Run]:
    """Write a laboratory's table: ten analytes at a thousand wells, in rounds of three days."""
    random = np.random.default_rng(0)
    sites = [f"MW {k},{x:.1f},{y:.1f}" for k, (x, y) in enumerate(SIDE * random.random((1000, 2)))]
    (folder / "sites.csv").write_text("\n".join(["well,x,y", *sites]))
    for rounds in (10, 100):
        with (folder / "results.csv").open("w") as file:
            file.write("well,date,analyte,result,unit\n")
            for (visit, well, analyte), value in np.ndenumerate(
                random.lognormal(size=(rounds, 1000, 10))
            ):
                day = np.datetime64("2000-01-01") + 30 * visit + well % 3
                scale, unit = (1000, "ug/l") if well % 7 == 0 else (1, "mg/l")
                result = f"ND<{0.5 * scale:g}" if value < 0.5 else f"{value * scale:.4g}"
                file.write(f"mw{well},{day},analyte {analyte},{result},{unit}\n")
        parameters = {
            "INPUT": folder / "results.csv",
            "SITES": folder / "sites.csv",
            "CRS": "EPSG:28992",
            "TIME_STEP": "rounds",
            "OUTPUT": folder / "samples.gpkg",
            "REPORT": folder / "report.html",
        }
        title = f"Prepare samples, {rounds * 10_000:,} rows of CSV to {rounds * 1000:,} points"
        yield title, "preparesamples", parameters


SERIES = {series.__name__: series for series in (raster, simulation, variogram, edges, tables)}


def main() -> None:
    print("| Job | Time | Ratio to the first of its kind | Peak memory | Processor time |")
    print("| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or SERIES:
            first = 0.0
            for title, algorithm, parameters in SERIES[name](Path(folder)):
                seconds, processor, megabytes = time_algorithm(
                    algorithm, {"OUTPUT": Path(folder) / "out.tif", **parameters}
                )
                first = first or seconds
                print(
                    f"| {title} | {seconds:.1f} s | {seconds / first:.1f} | {megabytes:.0f} MB "
                    f"| {processor:.1f} s |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
