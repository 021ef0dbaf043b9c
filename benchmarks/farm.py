"""Cleaning against a hidden truth, its effect on the map, and the time of both farm tools.

``farm.py [cleaning] [stripes] [readings] [cells]``
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import gdal, osr
from scipy import ndimage
from workbench import time_algorithm

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from qgstat.engine import AutomaticMap, Samples
from qgstat.engine.cleaning.clean import Bounds, clean
from support.data import Log, quiet
from support.harvests import PATCH, PATCH_RADIUS, Harvest, crop, ground, harvest, route

SEEDS = range(10)
FAULTS = {"faults": 0.01, "ramp": 6, "delay": 5}


def five_a_second(seed: int, faults: float = 0, ramp: int = 0, delay: int = 0) -> Harvest:
    way = route(count=16, length=240, step=0.4)
    made = harvest(seed, None, way, 0.05, 0.03, 5 * delay, 5 * ramp, 0, faults, interval=0.2)
    return replace(made, times=np.floor(made.times)).shuffled()


KINDS: dict[str, Callable[..., Harvest]] = {
    "Straight passes": harvest,
    "Curved passes": lambda seed, **faults: harvest(seed, way=route("curved"), **faults),
    "Headland rounds": lambda seed, **faults: harvest(seed, way=route("headland"), **faults),
    "All in one direction": lambda seed, **faults: harvest(seed, way=route("one way"), **faults),
    "Two machines, shuffled rows": lambda seed, **faults: (
        harvest(seed, **faults).by_two_machines().shuffled()
    ),
    "Five readings to each time, shuffled": five_a_second,
    "Positions off by 0.5 m": lambda seed, **faults: harvest(seed, wobble=0.5, **faults),
    "Noise of 25%": lambda seed, **faults: harvest(seed, noise=0.25, **faults),
    "Streaks across the passes": lambda seed, **faults: harvest(
        seed, crop(seed, scale=12, stretch=6, angle=0.6), **faults
    ),
    "Ten short passes": lambda seed, **faults: harvest(
        seed, way=route(count=10, length=160, spacing=14), **faults
    ),
    "Lognormal values": lambda seed, **faults: harvest(
        seed, lambda places: np.exp(ground(seed)(places)), noise=0.3, **faults
    ),
}


def cleaning(_: Path) -> None:
    print(
        "| Harvest | Lost | Changed | Faults removed | Sound lost | In the patch | Delay undone |"
    )
    for name, make in KINDS.items():
        rows = []
        for seed in SEEDS:
            sound, faulty = make(seed), make(seed, **FAULTS)
            first, second = (
                clean(made.readings(timed=True), Bounds(), quiet(1)) for made in (sound, faulty)
            )
            is_sound, is_lost = faulty.faults == "", ~second.is_kept
            in_patch = is_sound & (abs(faulty.cut - PATCH) < PATCH_RADIUS)
            misplaced = abs(faulty.places[second.places] - faulty.cut)[second.is_kept]
            rows.append(
                [
                    1 - first.is_kept.mean(),
                    first.is_moved.any() or first.offsets is not None,
                    *(is_lost[rows].mean() for rows in (~is_sound, is_sound, in_patch)),
                    np.median(misplaced) < 2.5,
                ]
            )
        lost, changed, found, wronged, patch, undone = np.mean(rows, axis=0)
        print(
            f"| {name} | {lost:.1%} | {changed:.0%} | {found:.0%} | {wronged:.1%} | {patch:.1%} | "
            f"{undone:.0%} |"
        )


def _map_scores(seed: int, places: np.ndarray, values: np.ndarray, passes: np.ndarray) -> list:
    """The share of every fourth pass within the limits, and the map's error and stripes."""
    points, is_hidden = np.column_stack([places.real, places.imag]), passes % 4 == 1
    fitted = AutomaticMap().fit(Samples(points[~is_hidden], values[~is_hidden]), feedback=Log())
    hidden = fitted.predict(points[is_hidden], confidence=0.9, feedback=Log())
    held = (hidden.lower <= values[is_hidden]) & (values[is_hidden] <= hidden.upper)
    x, y = np.meshgrid(np.linspace(20, 180, 40), 9.0 * np.arange(24))
    fitted = AutomaticMap().fit(Samples(points, values), feedback=Log())
    mapped = fitted.predict(np.column_stack([x.ravel(), y.ravel()]), feedback=Log()).values
    errors = (mapped - crop(seed)((x + 1j * y).ravel())).reshape(x.shape)
    return [held.mean(), np.sqrt((errors**2).mean()), np.diff(errors.mean(axis=1), 2).std() / 2]


def stripes(_: Path) -> None:
    print("| Passes | 90% limits hold | RMSE | Stripes |")
    scores: dict[str, list] = {"No offsets": [], "Offsets of 8%": [], "The same, leveled": []}
    for seed in SEEDS[:5]:
        for name, rows in scores.items():
            offsets = 0 if name == "No offsets" else 0.08
            made = harvest(seed, way=route(length=200, step=3), offsets=offsets, ramp=4, delay=3)
            result = clean(made.readings(), Bounds(), quiet(1))
            values, kept = result.values if "leveled" in name else made.values, result.is_kept
            rows.append(
                _map_scores(seed, made.places[result.places[kept]], values[kept], made.passes[kept])
            )
    for name, rows in scores.items():
        print("| {} | {:.0%} | {:.2f} | {:.2f} |".format(name, *np.mean(rows, axis=0)))


def _time(title: str, name: str, parameters: dict) -> None:
    timing = time_algorithm(name, parameters)
    print(f"| {title} | {timing.processor_seconds:.0f} s | {timing.megabytes:,.0f} MB |")


def readings(folder: Path) -> None:
    made = harvest(0, way=route(count=660, length=3000), offsets=0.05, **FAULTS)
    table = np.column_stack([made.coordinates + (150_000, 420_000), made.values, made.times])
    np.savetxt(folder / "raw.csv", table, "%.3f", ",", header="x,y,tons,time", comments="")
    options = [
        "X_POSSIBLE_NAMES=x",
        "Y_POSSIBLE_NAMES=y",
        "AUTODETECT_TYPE=YES",
        "KEEP_GEOM_COLUMNS=NO",
    ]
    source = gdal.OpenEx(str(folder / "raw.csv"), gdal.OF_VECTOR, open_options=options)
    gdal.VectorTranslate(
        str(folder / "raw.gpkg"),
        source,
        dstSRS="EPSG:28992",
        reproject=False,
        layerCreationOptions=["SPATIAL_INDEX=NO"],
    )
    parameters = {
        "INPUT": folder / "raw.gpkg",
        "FIELD": "tons",
        "TIME_FIELD": "time",
        "OUTPUT": folder / "kept.gpkg",
        "OUTPUT_REJECTED": folder / "removed.gpkg",
        "REPORT": folder / "cleaning.html",
    }
    temporary = {"OUTPUT": "memory:", "OUTPUT_REJECTED": "memory:"}
    _time(f"Clean readings, {len(table):,} readings", "cleanreadings", {**parameters, **temporary})
    _time("The same, into GeoPackages", "cleanreadings", parameters)


def cells(folder: Path) -> None:
    grids = [
        (2000, 28992, (150_000, 1, 0, 422_000, 0, -1)),
        (2000, 28992, (150_000, 1, 0, 422_000, 0, -1)),
        (1000, 4326, (5.3, 6e-5, 0, 51.795, 0, -4e-5)),
    ]
    paths = [folder / f"raster{number}.tif" for number in range(len(grids))]
    for seed, (path, (side, code, transform)) in enumerate(zip(paths, grids)):
        random = np.random.default_rng(seed)
        values = ndimage.zoom(
            ndimage.gaussian_filter(random.normal(size=(100, 100)), 4), side / 100, order=1
        )
        dataset = gdal.GetDriverByName("GTiff").Create(str(path), side, side, 1, gdal.GDT_Float32)
        crs = osr.SpatialReference()
        crs.ImportFromEPSG(code)
        dataset.SetSpatialRef(crs)
        dataset.SetGeoTransform(transform)
        dataset.WriteArray(values / values.std() + random.normal(0, 0.5, values.shape))
        del dataset
    parameters = {
        "RASTERS": paths,
        "OUTPUT": folder / "zones.gpkg",
        "OUTPUT_RASTER": folder / "zones.tif",
        "REPORT": folder / "zones.html",
    }
    title = "Management zones, 3 rasters, 2000² cells"
    _time(title, "managementzones", parameters)
    _time("The same, with pieces from 100 m²", "managementzones", {**parameters, "MIN_AREA": 100})


if __name__ == "__main__":
    workloads = {work.__name__: work for work in (cleaning, stripes, readings, cells)}
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or workloads:
            workloads[chosen](Path(scratch))
