"""Suggested samples against random designs and regular grids, all judged by plain kriging."""

from __future__ import annotations

import math
import time

import numpy as np

import qgstat.engine as qg
from qgstat.engine.design.criteria import MeanVariance
from qgstat.engine.design.network import Network
from qgstat.engine.runtime.job import Job

# The model, the numbers of samples and of new sites, and whether the area is a disk or a square.
CASES = [
    ("0.05 Nug(0) + 0.59 Sph(897)", 0, 9, False),
    ("1 Exp(200)", 0, 16, False),
    ("0.1 Nug(0) + 1 Sph(300)", 0, 25, False),
    ("0.01 Nug(0) + 1 Gau(250)", 0, 36, False),
    ("0.1 Nug(0) + 1 Sph(300)", 0, 100, False),
    ("1 Exp(400, 30, 0.3)", 0, 30, True),
    ("0.1 Nug(0) + 1 Sph(300)", 50, 16, False),
    ("0.1 Nug(0) + 1 Exp(150)", 500, 100, True),
]
RANDOM_DESIGNS = 40


def cells_of(side: int, is_disk: bool) -> np.ndarray:
    grid = qg.Grid.covering((0, 0, 1000, 1000), 1000 / side)
    cells = grid.centers(grid.whole)
    return cells[np.linalg.norm(cells - 500, axis=1) < 500] if is_disk else cells


def regular(count: int, is_disk: bool) -> np.ndarray:
    """A centered square grid with at least so many sites."""
    side = math.isqrt(count)
    while len(cells_of(side, is_disk)) < count:
        side += 1
    return cells_of(side, is_disk)


def mean_variance(model: str, sites: np.ndarray, cells: np.ndarray) -> float:
    quiet = Job().muted()
    fitted = qg.Kriging(model).fit(qg.Samples(sites, np.zeros(len(sites))), feedback=quiet)
    return float(fitted.predict(cells, feedback=quiet).variances.mean())


if __name__ == "__main__":
    print("| Model | Samples | New | Area | Over the best random | Over a grid (its sites) | "
          "Reported over true | CPU, s |")  # fmt: skip
    generator = np.random.default_rng(0)
    for model, known, count, is_disk in CASES:
        cells, judged = cells_of(317, is_disk), cells_of(131, is_disk) + 0.013
        old = cells[generator.choice(len(cells), known, replace=False)]
        started = time.process_time()
        network = Network(qg.Samples(old, np.zeros(known)), qg.parse_model(model), cells)
        ranking = network.suggest(cells, count, 0.0, MeanVariance(), Job())
        seconds = time.process_time() - started
        own = mean_variance(model, np.vstack([old, cells[ranking.rows]]), judged)
        drawn = (cells[generator.choice(len(cells), count)] for _ in range(RANDOM_DESIGNS))
        luckiest = min(mean_variance(model, np.vstack([old, new]), judged[::7]) for new in drawn)
        sites = regular(count, is_disk)
        even = mean_variance(model, np.vstack([old, sites]), judged)
        print(
            f"| `{model}` | {known} | {count} | {'Disk' if is_disk else 'Square'} | "
            f"{own / luckiest:.3f} | {own / even:.4f} ({len(sites)}) | "
            f"{ranking.scores[-1] / own:.4f} | {seconds:.1f} |",
            flush=True,
        )
