"""Kriging around barriers: its accuracy against mgcv's soap film, its distances, and its speed."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree
from waters import WATERS, Water, archipelago
from workbench import HERE, MODEL, SIDE, grid, surface, time_algorithm

import qgstat.engine as qg
from qgstat.engine.barriers.fidelity import measure_fidelity
from qgstat.engine.barriers.space import BarrierSpace
from qgstat.engine.barriers.unfolding import Unfolding
from qgstat.engine.data.samples import in_space
from qgstat.engine.geometry.polygons import Polygons
from qgstat.engine.runtime.job import Job

# Samples, and the standard deviation of their noise.
DESIGNS = (150, 0.1), (150, 0.5), (400, 0.1), (400, 0.5)
REPEATS = 4
SETTINGS = {"defaults": {}, "given model, 32 neighbors": {"MODEL": MODEL, "MAX_POINTS": 32}}
QUIET = Job().muted()


class ClassicalScaling(Unfolding):
    """The rival: the paths to 150 landmarks, projected on their eight principal axes."""

    def __init__(self, space: BarrierSpace) -> None:
        paths = space.paths
        self._mesh = mesh = paths.mesh
        self.shifts = np.zeros((8, len(mesh.points)))
        for face in np.flatnonzero(paths.is_used):
            nodes = np.flatnonzero(mesh.node_faces == face)
            chosen = np.random.default_rng(0).permutation(len(nodes))[:150]
            rows, ends, lengths = paths.around(
                nodes[chosen], nodes, np.full(len(chosen), np.inf), QUIET
            )
            squares = np.zeros((len(chosen), len(nodes)))
            squares[rows, ends] = lengths**2
            means = squares[:, chosen].mean(axis=1)
            values, vectors = np.linalg.eigh(
                means + means[:, None] - means.mean() - squares[:, chosen]
            )
            axes = vectors[:, :-9:-1] / np.sqrt(np.maximum(values[:-9:-1], 1e-6 * values[-1]) / 2)
            self.shifts[:, nodes] = axes.T @ (means[:, None] - squares) / 2
            self.shifts[:2, nodes] -= paths.places[nodes].T


def rival(placed: qg.Samples) -> qg.Samples:
    space = placed.space
    return in_space(placed, BarrierSpace(space.barriers, space.paths, ClassicalScaling(space), 2))


def outlines(water: Water) -> list[np.ndarray]:
    return [np.vstack([ring, ring[:1]]) for ring in (*water.rings, *water.holes)]


def inside(water: Water, points: np.ndarray, margin: float) -> np.ndarray:
    rings = outlines(water)
    shore = np.vstack([np.linspace(r[:-1], r[1:], 200).reshape(-1, 2) for r in rings])
    keep = (Polygons([rings]).locate(points) == 0) & (cKDTree(shore).query(points)[0] > margin)
    return points[keep]


def lattice(water: Water, step: float, margin: float) -> np.ndarray:
    vertices = np.vstack(water.rings)
    axes = (
        np.arange(low + step / 2, high, step) for low, high in zip(vertices.min(0), vertices.max(0))
    )
    return inside(water, np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2), margin)


def draw(water: Water, count: int, noise: float, seed: int) -> qg.Samples:
    generator, vertices = np.random.default_rng([count, seed]), np.vstack(water.rings)
    points = generator.uniform(vertices.min(axis=0), vertices.max(axis=0), (4 * count, 2))
    points = inside(water, points, 0.01)[:count]
    return qg.Samples(points, water.surface(*points.T) + generator.normal(0, noise, count))


def soap_films(water: Water, sets: list[qg.Samples], cells: np.ndarray) -> np.ndarray:
    """With about 50 knots."""
    step = np.sqrt(len(lattice(water, 0.05, 0)) / 60) * 0.05
    rings = [np.column_stack([r, np.full(len(r), k)]) for k, r in enumerate(outlines(water))]
    rows = [
        np.column_stack([s.coordinates, s.values, np.full(len(s), k)]) for k, s in enumerate(sets)
    ]
    tables = {
        "rings": ("x,y,ring", np.vstack(rings)),
        "knots": ("x,y", lattice(water, step, 0.08)),
        "cells": ("x,y", cells),
        "samples": ("x,y,v,set", np.vstack(rows)),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, (header, table) in tables.items():
            np.savetxt(Path(folder, f"{name}.csv"), table, "%.12g", ",", header=header, comments="")
        subprocess.run(["Rscript", HERE / "barriers.R", folder], check=True)
        return np.loadtxt(Path(folder, "soap.txt"))


def accuracy(names: list[str]) -> None:
    print("| Water | Barriers (worst) | 95% limits cover | Classical scaling | Edges | Neither |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name in names or WATERS:
        water = WATERS[name]()
        cells, barriers = lattice(water, 0.06, 0.01), qg.Barriers(water.faults, [water.rings])
        truth = water.surface(*cells.T)
        designs = [(*design, seed) for design in DESIGNS for seed in range(REPEATS)]
        sets = [draw(water, *design) for design in designs]
        edges = qg.Neighborhood(
            40, edges=[*outlines(Water(water.rings, water.surface)), *water.faults]
        )
        errors, covered = [], []
        for (_, noise, seed), samples, soap in zip(designs, sets, soap_films(water, sets, cells)):
            (placed,) = barriers.place([samples], QUIET)
            plain = qg.Kriging().fit(samples, feedback=QUIET)
            fits = [
                *(qg.Kriging().fit(one, feedback=QUIET) for one in (placed, rival(placed))),
                qg.Kriging(plain.model, neighborhood=edges).fit(samples, feedback=QUIET),
                plain,
            ]
            maps = [fitted.predict(cells, feedback=QUIET) for fitted in fits]
            # The soap film has no value in a few cells at the shore.
            misses = (np.array([soap, *(one.values for one in maps)]) - truth)[:, np.isfinite(soap)]
            errors.append(np.sqrt(np.nanmean(misses**2, axis=1)))
            measured = truth + np.random.default_rng(seed).normal(0, noise, len(truth))
            covered.append(
                np.mean(np.abs(measured - maps[0].values) < 1.96 * maps[0].standard_errors)
            )
        means = np.reshape(errors, (len(DESIGNS), REPEATS, -1)).mean(axis=1)
        ours, *others = (means[:, 1:] / means[:, :1]).T
        rest = " | ".join(f"{ratios.mean():.2f}" for ratios in others)
        row = f"| {name} | {ours.mean():.2f} ({ours.max():.2f}) | {np.mean(covered):.1%} | {rest} |"
        print(row, flush=True)


def distances(names: list[str]) -> None:
    print("| Water | Half within | Nine in ten within | Across | By classical scaling |")
    print("| --- | --- | --- | --- | --- |")
    for name in names or WATERS:
        water = WATERS[name]()
        (placed,) = qg.Barriers(water.faults, [water.rings]).place([draw(water, 400, 0, 0)], QUIET)
        rows = []
        for one in placed, rival(placed):
            found = measure_fidelity(one.space, one.coordinates, QUIET)
            across = f"{found.across[0]:.0%}" if found.across else "–"
            rows.append([f"{found.median:.1%}", f"{found.most:.1%}", across])
        print(f"| {name} | {' | '.join(rows[0])} | {', '.join(rows[1])} |", flush=True)


def write_layer(path: Path, geometries: list[dict], values: list[float]) -> Path:
    features = [
        {"type": "Feature", "geometry": geometry, "properties": {"a": value}}
        for geometry, value in zip(geometries, values)
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:28992"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    return path


def coast_and_samples(size: float) -> tuple[list[np.ndarray], np.ndarray]:
    vertices, islands, count = (int(size * number) for number in (50_000, 200, 2000))
    rings = archipelago(vertices, islands, SIDE)
    points = np.random.default_rng(0).random((3 * count, 2)) * SIDE
    return rings, points[Polygons([rings]).locate(points) == 0][:count]


def setup(sizes: list[str]) -> None:
    """The mesh and the unfolding alone, as the least of two runs."""
    print("| Vertices | Seconds | For each 1,000 |\n| --- | --- | --- |")
    for size in map(float, sizes or (0.25, 1, 4)):
        (rings, points), seconds = coast_and_samples(size), []
        for _ in range(2):
            started = time.process_time()
            qg.Barriers(polygons=[rings]).place([qg.Samples(points, points[:, 0])], QUIET)
            seconds.append(time.process_time() - started)
        vertices = sum(map(len, rings))
        print(f"| {vertices:,} | {min(seconds):.1f} | {1000 * min(seconds) / vertices:.2f} |")


def speed(sizes: list[str]) -> None:
    print("| Vertices, islands, samples, cells | Settings | Without | With | Ratio | Memory |")
    print("| --- | --- | --- | --- | --- | --- |")
    for size in map(float, sizes or (0.25, 1, 4)):
        cells, (rings, points) = int(1000 * size**0.5), coast_and_samples(size)
        vertices, islands, count = sum(map(len, rings)), len(rings) - 1, len(points)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            sea = {"type": "Polygon", "coordinates": [[*r.tolist(), r[0].tolist()] for r in rings]}
            stations = [{"type": "Point", "coordinates": point} for point in points.tolist()]
            coast = write_layer(folder / "sea.geojson", [sea], [0.0])
            given = {
                "INPUT": write_layer(folder / "a.geojson", stations, surface(points, 1).tolist()),
                "FIELD": "a",
                "OUTPUT": folder / "map.tif",
                "OUTPUT_VARIANCE": folder / "variance.tif",
                **grid(cells),
            }
            for title, more in SETTINGS.items():
                plain = time_algorithm("kriging", {**given, **more})
                bent = time_algorithm("kriging", {**given, **more, "BARRIERS": [coast]})
                print(
                    f"| {vertices:,}, {islands}, {count:,}, {cells}² | {title} | "
                    f"{plain.processor_seconds:.1f} s | {bent.processor_seconds:.1f} s | "
                    f"{bent.processor_seconds / plain.processor_seconds:.1f} | "
                    f"{bent.megabytes:.0f} MB |",
                    flush=True,
                )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, distances, setup, speed)}
    for chosen in sys.argv[1:2] or parts:
        parts[chosen](sys.argv[2:])
