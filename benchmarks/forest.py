"""Scores the automatic map with its forest against the same without: ``forest.py FOLDER``.

The columns of each CSV file there are x, y, v, the numbers of a random fold and of a spatial block,
and then the covariates. Files whose names start with ``class`` are left to ``classes.py``.
"""

from __future__ import annotations

import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from automatic_map import LEVELS, measures
from classes import read_set

from qgstat import engine


def scores(samples: engine.Samples, classes: list[str], folds: np.ndarray) -> np.ndarray:
    """Return the CRPS, the RMSE and the coverage, with the forest and without."""
    predictions = np.empty((2, len(samples), 1 + len(LEVELS)))
    for fold in np.unique(folds):
        hidden = samples.take(folds == fold)
        fitted = engine.AutomaticMap(classes=classes).fit(samples.take(folds != fold))
        for table, changes in zip(predictions, ({}, {"interactions": None})):
            with mock.patch.dict(vars(fitted.blends[0]), changes):
                mapped = fitted.predict(
                    hidden.coordinates, covariates=hidden.covariates, quantiles=LEVELS
                )
            table[folds == fold] = np.column_stack([mapped.values, mapped.quantiles])
    known = np.column_stack([samples.coordinates, samples.values, np.ones(len(samples))])
    return np.array([measures(known, table) for table in predictions])


def main() -> None:
    warnings.simplefilter("ignore")
    rows: dict[str, list[list[float]]] = {}
    for path in sorted(Path(sys.argv[1]).glob("*.csv")):
        if not path.name.startswith("class"):
            samples, classes, schemes = read_set(path)
            for name, folds in schemes.items():
                ours, without = scores(samples, classes, folds)
                rows.setdefault(name, []).append([*ours[:2] / without[:2], ours[2], without[2]])
    print("| Folds | CRPS (worst set) | RMSE (worst set) | 90% limits cover | Without the forest |")
    print("| --- " * 5 + "|")
    for name, table in rows.items():
        crps, rmse, *covers = np.transpose(table)
        ratios = (f"{np.exp(np.log(r).mean()):.3f} ({r.max():.2f})" for r in (crps, rmse))
        print("|", " | ".join([name, *ratios, *(f"{c.mean():.1%}" for c in covers)]), "|")


if __name__ == "__main__":
    main()
