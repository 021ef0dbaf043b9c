"""Compares the automatic model with R gstat's default fit, on held-out points.

Run it with ``scripts/benchmark automatic``. A case where gstat fails, or is off by more than twice
the data's standard deviation, is counted but left out of the means, which favors gstat.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import linalg, special

from qgstat.engine import Samples, krige

HERE = Path(__file__).parent
FIELDS, HELD_OUT = 72, 400
SHAPES = ("rough", "exponential", "spherical", "matern", "gaussian", "nested")
SAMPLINGS = ("uniform", "clustered", "grid", "transects")


@dataclass(frozen=True)
class Case:
    name: str
    tags: tuple[str, ...]
    train: np.ndarray
    test: np.ndarray


def correlation(shape: str, h: np.ndarray) -> np.ndarray:
    """Each falls to about 0.05 at h = 1."""
    if shape == "nested":
        return 0.45 * correlation("spherical", 4 * h) + 0.55 * correlation("exponential", h / 2)
    if shape == "spherical":
        return np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0)
    if shape == "matern":
        return np.where(h > 0, 4 * h * special.k1(np.maximum(4 * h, 1e-12)), 1)
    return np.exp(-3 * h ** {"rough": 0.6, "exponential": 1, "gaussian": 2}[shape])


def sample_sites(kind: str, count: int, random: np.random.Generator) -> np.ndarray:
    sites = random.random((count, 2))
    if kind == "clustered":
        centers = random.random((max(count // 25, 4), 2))
        near = centers[random.integers(len(centers), size=count)]
        sites[count // 4 :] = (near + random.normal(0, 0.025, (count, 2)))[count // 4 :]
    elif kind == "grid":
        axis = (np.arange(round(count**0.5)) + 0.5) / round(count**0.5)
        sites = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    elif kind == "transects":
        sites[:, 1] = (random.integers(7, size=count) + 0.5) / 7 + random.normal(0, 0.004, count)
    return sites


def synthetic(seed: int) -> Iterator[Case]:
    for number in range(FIELDS):
        random = np.random.default_rng([seed, number])
        shape, sampling = SHAPES[number % 6], SAMPLINGS[number // 6 % 4]
        sites = sample_sites(sampling, random.choice([60, 100, 150, 250, 400, 900]), random)
        points = np.vstack([sites, random.random((HELD_OUT, 2))])
        ratio = random.choice([1, 1, 1, 0.5, 0.3, 0.2])
        angle, reach = random.uniform(0, np.pi), random.choice([0.15, 0.3, 0.5, 1.0]) / ratio**0.5
        axes = np.array(
            [[np.cos(angle), np.sin(angle)], [-np.sin(angle) / ratio, np.cos(angle) / ratio]]
        )
        scaled = points @ axes.T / reach
        noise = random.choice([0.001, 0.05, 0.2, 0.5])
        h = np.linalg.norm(scaled[:, None] - scaled, axis=2)
        covariance = (1 - noise) * correlation(shape, h) + noise * np.eye(len(points))
        values = linalg.cholesky(covariance, lower=True) @ random.normal(size=len(points))
        skew = random.choice([0, 0, 0.5, 1.0])
        table = np.column_stack([1000 * points, np.exp(skew * values) if skew else values])
        tags = (
            "anisotropic" if ratio < 1 else "isotropic",
            sampling,
            "skewed" if skew else "Gaussian",
        )
        yield Case(
            f"field{number}", ("all fields", *tags), table[: len(sites)], table[len(sites) :]
        )


def meuse() -> Iterator[Case]:
    """Ten folds, with the model refitted for each."""
    features = json.loads((HERE.parent / "examples/meuse.geojson").read_text())["features"]
    folds = np.random.default_rng(0).permutation(len(features)) % 10
    for metal in ("zinc", "lead", "copper", "cadmium"):
        table = np.array(
            [[*f["geometry"]["coordinates"], np.log(f["properties"][metal])] for f in features]
        )
        for fold in range(10):
            yield Case(
                f"{metal}{fold}",
                (f"Meuse log({metal})",),
                table[folds != fold],
                table[folds == fold],
            )


def gstat_predictions(cases: list[Case]) -> list[np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        for case in cases:
            for part, table in (("train", case.train), ("test", case.test)):
                np.savetxt(
                    f"{folder}/{case.name}_{part}.csv",
                    table,
                    delimiter=",",
                    header="x,y,z",
                    comments="",
                )
        subprocess.run(
            ["Rscript", HERE / "automatic_model.R", folder], check=True, stdout=subprocess.DEVNULL
        )
        return [
            np.loadtxt(f"{folder}/{case.name}_gstat.csv", delimiter=",", skiprows=1)
            for case in cases
        ]


def score(case: Case, predicted: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
    """The mean squared error, and the coverage of the 90% interval."""
    squares = (case.test[:, 2] - predicted) ** 2
    return squares.mean(), np.mean(squares <= special.ndtri(0.95) ** 2 * variances)


def compare(cases: list[Case], theirs: list[np.ndarray]) -> None:
    groups: dict[str, list[tuple[float, ...]]] = {}
    failures, slowest = 0, 0.0
    for case, peer in zip(cases, theirs):
        started = time.perf_counter()
        ours = krige(Samples(case.train[:, :2], case.train[:, 2]), case.test[:, :2])
        slowest = max(slowest, time.perf_counter() - started)
        row = (*score(case, ours.values, ours.variances), *score(case, *peer.T))
        if not row[2] <= 4 * case.test[:, 2].var():
            failures += 1
            continue
        for tag in case.tags:
            groups.setdefault(tag, []).append(row)
    print(
        "| Data | Cases | RMSE / gstat's | 90% coverage | gstat's coverage |\n| --- | --- | --- | "
        "--- | --- |"
    )
    for tag, rows in sorted(groups.items(), key=lambda item: item[0].lower()):
        error, coverage, peer_error, peer_coverage = np.array(rows).T
        pooled = tag.startswith("Meuse")
        ratio = np.sqrt(error.sum() / peer_error.sum() if pooled else error / peer_error).mean()
        print(
            f"| {tag} | {len(rows)} | {ratio:.3f} | {coverage.mean():.1%} | "
            f"{peer_coverage.mean():.1%} |"
        )
    print(
        f"\ngstat failed on {failures} further cases. The slowest fit and kriging took "
        f"{slowest:.1f} s."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    all_cases = [*synthetic(int(sys.argv[1]) if len(sys.argv) > 1 else 1), *meuse()]
    compare(all_cases, gstat_predictions(all_cases))
