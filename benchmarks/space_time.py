"""Space-time kriging: ``space_time.py [speed] [accuracy] [scale] [cluster]``."""

from __future__ import annotations

import csv
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from workbench import HERE, SIDE, grid, read_bands, time_algorithm

import qgstat.engine as qg

METRIC = "17.4 Nug(0, speed=189e3) + 123.4 Exp(550e3, speed=189e3)"
FIELDS = {"FIELD": "v", "TIME_FIELD": "day"}


class Silent(qg.Feedback):
    def warn(self, message: str) -> None:
        pass


def in_r(*arguments: object) -> str:
    command = ["Rscript", str(HERE / "space_time.R"), *map(str, arguments)]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(
        command, capture_output=True, text=True, check=True, env=environment
    ).stdout


def as_package(path: Path, crs: str) -> Path:
    options = [
        "X_POSSIBLE_NAMES=x",
        "Y_POSSIBLE_NAMES=y",
        "AUTODETECT_TYPE=YES",
        "KEEP_GEOM_COLUMNS=NO",
    ]
    source = gdal.OpenEx(str(path), gdal.OF_VECTOR, open_options=options)
    gdal.VectorTranslate(str(path.with_suffix(".gpkg")), source, dstSRS=crs, reproject=False)
    return path.with_suffix(".gpkg")


def speed(folder: Path) -> None:
    """The same cells and days in both. Ours includes reading the layer and writing the rasters."""
    in_r("export", folder)
    cells, days = qg.Grid.covering((3e5, 53e5, 9e5, 61e5), 1e4), ["2005-03-01", "2005-07-01"]
    rows = [f"{x},{y},{day}" for day in days for x, y in cells.centers(cells.whole).tolist()]
    (folder / "targets.csv").write_text("\n".join(["x,y,day", *rows, ""]))
    given = {
        "INPUT": as_package(folder / "pm10.csv", "EPSG:32632"),
        **FIELDS,
        "MODEL": METRIC,
        "TIMES": ", ".join(days),
        "EXTENT": "3e5,9e5,53e5,61e5",
        "CELL_SIZE": 1e4,
        "DATA_TYPE": 1,
        "OUTPUT": folder / "pred.tif",
        "OUTPUT_VARIANCE": folder / "var.tif",
    }
    print(f"| {len(rows):,} targets | `krigeST` | QGstat | Ratio | Largest difference |")
    print("| --- | --- | --- | --- | --- |")
    for count in (10, 50):
        theirs = float(in_r("krige", folder, count))
        ours = time_algorithm(
            "spacetimekriging", {**given, "MAX_POINTS": count}, 3
        ).processor_seconds
        found = np.array([read_bands(folder / name).ravel() for name in ("pred.tif", "var.tif")])
        difference = np.abs(
            found.T / np.loadtxt(folder / "answers.csv", delimiter=",", skiprows=1) - 1
        ).max()
        print(
            f"| {count} neighbors | {theirs:.0f} s | {ours:.2f} s | "
            f"{theirs / ours:.0f} | {difference:.0e} |",
            flush=True,
        )


def accuracy(folder: Path) -> None:
    """The RMSE on DE_RB_2005, with no model given."""
    in_r("export", folder)
    with open(folder / "pm10.csv") as file:
        rows = list(csv.DictReader(file))
    table = np.array([[float(row[name]) for name in "xyv"] for row in rows])
    samples = qg.Samples(table[:, :2], table[:, 2])
    days = np.array([row["day"] for row in rows], "datetime64[D]").astype(np.int64)
    stations = np.unique(table[:, :2], axis=0, return_inverse=True)[1].ravel()
    generator = np.random.default_rng(0)
    runs = generator.random((stations.max() + 1, np.ptp(days) // 14 + 1)) < 0.1
    gaps = {
        "A tenth of the records": generator.random(len(days)) < 0.1,
        "A tenth, in gaps of 14 days": runs[stations, (days - days.min()) // 14],
    }

    def fit(method: qg.SpaceTimeKriging, rows: np.ndarray) -> qg.FittedSpaceTime:
        return method.fit(samples.take(rows), days[rows], feedback=Silent())

    def in_gaps(how: str, hidden: np.ndarray) -> np.ndarray:
        fitted = fit(qg.SpaceTimeKriging(method=how, purpose="gaps"), ~hidden)
        found = fitted.predict(table[hidden, :2], days[hidden], feedback=Silent())
        return found.values - table[hidden, 2]

    def by_stations(how: str, fitted_to: np.ndarray, judged: np.ndarray) -> np.ndarray:
        model = fit(qg.SpaceTimeKriging(method=how), fitted_to).model
        found = fit(qg.SpaceTimeKriging(model), everything).validate("stations", feedback=Silent())
        return found.residuals[judged[found.ids]]

    everything, folds = stations >= 0, [stations % 7 == fold for fold in range(7)]
    errors = {
        **{title: partial(in_gaps, hidden=hidden) for title, hidden in gaps.items()},
        "Each station, with the model of all": lambda how: by_stations(how, everything, everything),
        "Each station, with a model fitted without it": lambda how: np.concatenate(
            [by_stations(how, ~fold, fold) for fold in folds]
        ),
    }
    print("| Hidden | Automatic | Each time by itself |\n| --- | --- | --- |")
    for title, find in errors.items():
        cells = [f"{np.mean(find(how) ** 2) ** 0.5:.3f}" for how in ("automatic", "each time")]
        print(f"| {title} | {' | '.join(cells)} |", flush=True)


def million(folder: Path) -> dict[str, Any]:
    """2,900 stations on 365 days, of which one record in twenty is missing."""
    path = folder / "million.csv"
    if not path.exists():
        generator = np.random.default_rng(0)
        places = (generator.random((2900, 2)) * SIDE).round(1)
        waves = places @ (
            generator.normal(size=(2, 200)) / np.abs(generator.normal(size=200)) / 1500
        )
        basis, weights = (
            np.hstack([np.cos(waves), np.sin(waves)]) / 200**0.5,
            generator.normal(size=400),
        )
        lasting = generator.normal(0, 0.3, len(places))
        with open(path, "w") as file:
            file.write("x,y,day,v\n")
            for day in np.arange("2021-01-01", "2022-01-01", dtype="datetime64[D]"):
                weights = 0.7 * weights + 0.51**0.5 * generator.normal(size=400)
                values = 10 + basis @ weights + lasting + generator.normal(0, 0.2, len(places))
                rows = np.column_stack([places, values])[generator.random(len(places)) > 0.05]
                file.writelines(f"{x},{y},{day},{v:.4f}\n" for x, y, v in rows.tolist())
        as_package(path, "EPSG:28992")
    outputs = {
        "OUTPUT": folder / "year.tif",
        "OUTPUT_STDERR": folder / "error.tif",
        "REPORT": folder / "year.html",
    }
    return {"INPUT": path.with_suffix(".gpkg"), **FIELDS, **grid(300), **outputs}


def scale(folder: Path, where: str = "on this computer") -> None:
    """All defaults, with standard errors and the report."""
    seconds, worked, megabytes = time_algorithm("spacetimekriging", million(folder))
    print(
        f"A million records to 365 maps of 300² cells, {where}: {seconds:.0f} s, {worked:.0f} s of "
        f"processor time in QGIS, {megabytes:.0f} MB.",
        flush=True,
    )


def cluster(folder: Path) -> None:
    import psutil
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as workers:
        os.environ["QGSTAT_SCHEDULER"] = workers.scheduler_address
        scale(folder, "on two Dask workers")
        del os.environ["QGSTAT_SCHEDULER"]
        for worker in workers.workers.values():
            status = Path(f"/proc/{worker.pid}/status").read_text()
            megabytes = int(status.split("VmHWM:")[1].split()[0]) / 1024
            seconds = sum(psutil.Process(worker.pid).cpu_times()[:2])
            print(f"A worker took {seconds:.0f} s and {megabytes:.0f} MB.", flush=True)
    compare_with_this_computer(folder)


def compare_with_this_computer(folder: Path, step: int = 52) -> None:
    """Map one day in so many again, without the cluster."""
    given = million(folder)
    again = {name: folder / f"again_{given[name].name}" for name in ("OUTPUT", "OUTPUT_STDERR")}
    days = f"2021-01-01 to 2021-12-31 by {step}"
    time_algorithm("spacetimekriging", {**given, **again, "TIMES": days, "REPORT": None})
    for name, path in again.items():
        there, here = read_bands(given[name]), read_bands(path)
        print(
            f"{name}: {len(there)} bands with {np.isnan(there).sum()} empty cells. The largest "
            f"difference in {len(here)} of them is {np.abs(there[::step] - here).max():.1e}."
        )


PARTS = {part.__name__: part for part in (speed, accuracy, scale, cluster)}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or PARTS:
            PARTS[name](Path(folder))


if __name__ == "__main__":
    main()
