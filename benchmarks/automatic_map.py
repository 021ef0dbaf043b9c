"""Scores and times the automatic map: ``automatic_map.py [synthetic | speed | million]``.

``automatic_map.py sets FOLDER`` scores it on each CSV file there, whose columns are x, y, v and a
fold number. The peer is ordinary kriging with an automatic model, on the same folds.
"""

from __future__ import annotations

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import special
from workbench import grid, time_algorithm, write_samples

from qgstat import engine

LEVELS = np.arange(1, 20) / 20
SHAPES = {
    "Gaussian": lambda scores, x: scores,
    "Lognormal": lambda scores, x: np.exp(scores),
    "Half zeros": lambda scores, x: np.maximum(scores, 0) ** 1.5,
    "Quiet and wild": lambda scores, x: scores * np.exp(2 * x),
    "Percentage": lambda scores, x: 100 * special.expit(2 * scores),
}


def predictions(table: np.ndarray, is_peer: bool) -> np.ndarray:
    """For each row of x, y, v and fold: its mean and its quantiles. Fold 0 is never hidden."""
    found = np.full((len(table), 1 + len(LEVELS)), np.nan)
    for fold in np.setdiff1d(table[:, 3], [0]):
        hidden = table[:, 3] == fold
        samples, places = engine.Samples(table[~hidden, :2], table[~hidden, 2]), table[hidden, :2]
        if is_peer:
            kriged = engine.krige(samples, places)
            spreads = np.sqrt(kriged.variances)[:, None] * special.ndtri([0.5, *LEVELS])
            found[hidden] = kriged.values[:, None] + spreads
        else:
            mapped = engine.AutomaticMap().fit(samples).predict(places, quantiles=LEVELS)
            found[hidden] = np.column_stack([mapped.values, mapped.quantiles])
    return found


def measures(table: np.ndarray, found: np.ndarray) -> np.ndarray:
    """The CRPS, the RMSE, and the coverage of the 90% limits."""
    errors = (table[:, 2:3] - found)[table[:, 3] > 0]
    crps = 2 * np.maximum(LEVELS * errors[:, 1:], (LEVELS - 1) * errors[:, 1:]).mean()
    inside = (errors[:, 1] >= 0) & (errors[:, -1] <= 0)
    return np.array([crps, np.sqrt(np.mean(errors[:, 0] ** 2)), inside.mean()])


def score(tables: dict[str, list[np.ndarray]]) -> None:
    """Print a row for each name, with the geometric means over its tables."""
    print("| Data | CRPS | RMSE | 90% limits cover | Those of the peer |")
    print("| --- | --- | --- | --- | --- |")
    rows = []
    for name, group in tables.items():
        results = []
        for table in group:
            ours = measures(table, predictions(table, is_peer=False))
            peer = measures(table, predictions(table, is_peer=True))
            results.append([*np.log(ours[:2] / peer[:2]), ours[2], peer[2]])
        rows.append(np.mean(results, axis=0))
        _print_row(name, rows[-1])
    _print_row("Mean", np.mean(rows, axis=0))
    _print_row("Highest", np.max(rows, axis=0))


def _print_row(name: str, row: np.ndarray) -> None:
    crps, rmse = np.exp(row[:2])
    print(f"| {name} | {crps:.3f} | {rmse:.3f} | {row[2]:.1%} | {row[3]:.1%} |", flush=True)


def synthetic() -> None:
    """Fields with an exponential covariance, at 30 to 400 samples and 400 other places."""
    random = np.random.default_rng(0)
    tables: dict[str, list[np.ndarray]] = {name: [] for name in SHAPES}
    for name, shape in SHAPES.items():
        for count in (30, 30, 60, 60, 150, 150, 400):
            points = random.random((count + 400, 2))
            apart = np.linalg.norm(points[:, None] - points, axis=2) / random.uniform(0.08, 0.3)
            nugget = random.uniform(0.02, 0.3)
            root = np.linalg.cholesky((1 - nugget) * np.exp(-apart) + nugget * np.eye(len(points)))
            values = shape(root @ random.normal(size=len(points)), points[:, 0])
            tables[name].append(np.column_stack([points, values, np.arange(len(points)) >= count]))
    score(tables)


def _time(count: int, cells: int | None, report: bool) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shared = {
            "INPUT": write_samples(folder, count),
            "OUTPUT": folder / "prediction.tif",
            "OUTPUT_STDERR": folder / "error.tif",
            **({"REPORT": folder / "report.html"} if report else {}),
            **(grid(cells) if cells else {}),
        }
        ours = time_algorithm("automaticmap", {**shared, "FIELDS": ["a"]})
        peer = time_algorithm("kriging", {**shared, "FIELD": "a"})
    print(
        f"{count:,} samples: {ours.seconds:.1f} s and {ours.megabytes:.0f} MB, which is "
        f"{ours.seconds / peer.seconds:.2f} times the time of kriging "
        f"({ours.processor_seconds / peer.processor_seconds:.2f} in processor time)",
        flush=True,
    )


def speed() -> None:
    """Onto the default grid, with the standard error and the report."""
    for count in (100, 400, 1000, 10_000):
        _time(count, None, report=True)


def million() -> None:
    _time(1_000_000, None, report=False)


def main() -> None:
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["sets"]:
        paths = sorted(Path(sys.argv[2]).glob("*.csv"))
        score({path.stem: [np.loadtxt(path, delimiter=",", skiprows=1)] for path in paths})
    else:
        parts = {part.__name__: part for part in (synthetic, speed, million)}
        for name in sys.argv[1:] or parts:
            parts[name]()


if __name__ == "__main__":
    main()
