"""CPU time on a NumPy without BLAS over that on the usual one. Run scripts/benchmark-no-blas."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from functools import partial

import numpy as np

from qgstat.engine import Neighborhood, Samples, krige
from qgstat.engine.runtime.algebra import numpy_has_blas

REPEATS = 3
CASES = {
    "Global kriging, 500 samples to 40,000 points": (500, 40_000, "0.1 Nug(0) + 1 Exp(200)"),
    "Global kriging, 2,000 samples to 10,000 points": (2000, 10_000, "0.1 Nug(0) + 1 Exp(200)"),
    "The same with a spherical model": (2000, 10_000, "0.1 Nug(0) + 1 Sph(200)"),
    "Global kriging without a sill, 1,000 samples": (1000, 10_000, "0.1 Nug(0) + 0.01 Pow(1)"),
    "An automatic model, 500 samples to 1,000 points": (500, 1000, None),
}


def measure() -> dict[str, float]:
    random = np.random.default_rng(0)
    seconds = {"blas": float(numpy_has_blas())}
    for name, (count, targets, model) in CASES.items():
        places = 1000 * random.random((count, 2))
        values = np.sin(places / 90).sum(axis=1) + 0.3 * random.normal(size=count)
        given = Samples(places, values), 1000 * random.random((targets, 2)), model
        work = partial(krige, *given, neighborhood=Neighborhood(0))
        times = []
        for _ in range(REPEATS):
            started = time.process_time()
            work()
            times.append(time.process_time() - started)
        seconds[name] = min(times)
    return seconds


def measure_with(path: list[str]) -> dict[str, float]:
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    environment["PYTHONPATH"] = os.pathsep.join([*path, os.environ["PYTHONPATH"]])
    return json.loads(subprocess.check_output([sys.executable, __file__], env=environment))


def main() -> None:
    if len(sys.argv) == 1:
        print(json.dumps(measure()))
        return
    usual, bare = measure_with([]), measure_with([sys.argv[1]])
    if not usual.pop("blas") or bare.pop("blas"):
        sys.exit("The first NumPy must have a BLAS, and the second none.")
    print("| Task | With BLAS | Without | Ratio |\n| --- | --- | --- | --- |")
    for name, seconds in usual.items():
        print(f"| {name} | {seconds:.2f} s | {bare[name]:.2f} s | {bare[name] / seconds:.2f} |")


if __name__ == "__main__":
    main()
