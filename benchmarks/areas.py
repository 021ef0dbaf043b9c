"""Areal kriging of known fields, against kriging from the centroids. Both fit their own model."""

from __future__ import annotations

import sys
import time
from pathlib import Path

import numpy as np

import qgstat.engine as qg
from qgstat.engine.runtime.job import Job

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.districts import districts

# The true model, the number of polygons, how crowded they are in one corner, and cells a side.
CASES = [
    ("1 Exp(100)", 60, 1.0, 200),
    ("1 Sph(200)", 200, 1.5, 300),
    ("1 Mat(50, kappa=1.5)", 200, 1.0, 200),
    ("0.3 Nug(0) + 0.7 Exp(150)", 200, 1.0, 200),
    ("1 Exp(200, 40, 0.3)", 400, 1.0, 300),
    ("1 Exp(40)", 3000, 1.0, 400),
]


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


if __name__ == "__main__":
    print(
        "| Field | Polygons | Fitted | RMSE over centroids' | MSDR | Misfit of averages | CPU, s |"
    )
    quiet = Job().muted()
    for seed, (model, count, crowding, cells) in enumerate(CASES):
        made = districts(seed, count, model, cells, crowding)
        started = time.process_time()
        samples = qg.AreaSamples(qg.Areas(made.rings), made.values)
        fitted = qg.ArealKriging().fit(samples, feedback=quiet)
        found = fitted.predict(made.grid, feedback=quiet)
        seconds = time.process_time() - started
        centroids = qg.Samples(fitted.samples[0].coordinates, made.values)
        rival = qg.Kriging().fit(centroids, feedback=quiet).predict(made.grid, feedback=quiet)
        errors = found.values - made.truth
        misfits = [rms(made.means_of(one.values) - made.values) for one in (found, rival)]
        print(
            f"| `{model}` | {len(made.rings):,} | `{fitted.model.text(2)}` | "
            f"{rms(errors) / rms(rival.values - made.truth):.2f} | "
            f"{rms(errors / found.standard_errors) ** 2:.2f} | "
            f"{misfits[0] / made.values.std():.3f} ({misfits[1] / made.values.std():.2f}) | "
            f"{seconds:.0f} |",
            flush=True,
        )
