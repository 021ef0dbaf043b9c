"""Scores the automatic map of classes: ``classes.py [truth | sets FOLDER]``.

``truth`` maps made-up landscapes. ``sets`` takes each CSV file of a folder, whose columns are x, y,
the class v, the numbers of a random fold and of a spatial block, and then the covariates. The peers
are indicator kriging without a drift, and with one in all covariates.
"""

from __future__ import annotations

import csv
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from qgstat import engine
from qgstat.engine.classes.coding import RARE

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.classes import NAMES, Landscape

SURVEYS = 6
EDGES = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95)
# Each row has the settings of the landscape, and then those of the survey.
CASES = {
    "Sharp borders, no covariates": ({}, {"count": 120}),
    "The same with 30 samples": ({}, {"count": 30}),
    "The same in 12 clusters": ({}, {"count": 120, "clusters": 12}),
    "Inclusions, no covariates": ({"inclusions": 1.0}, {"count": 120}),
    "Inclusions, useless covariates": ({"inclusions": 1.0}, {"count": 120, "covariates": True}),
    "Inclusions, covariates that interact": (
        {"inclusions": 0.7, "effect": 1.5},
        {"count": 120, "covariates": True},
    ),
}


def probabilities(
    fitted: engine.Fitted, test: engine.Samples, codes: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """Return a column for each of the `codes`, also for those that are not among the `known`."""
    result = np.zeros((len(test), len(codes)))
    predicted = fitted.predict(test.coordinates, covariates=test.covariates, variances=False)
    result[:, np.isin(codes, known)] = predicted.values
    return result


def rivals(
    known: engine.Samples, test: engine.Samples, codes: np.ndarray, classes: list[str]
) -> tuple[engine.Fitted, np.ndarray]:
    """Return the automatic map, and the (3, T, K) probabilities of it and of its peers."""
    ours = engine.AutomaticMap("classes", classes=classes).fit(known)
    # Unless a class is rare, indicator kriging would choose the same variograms again.
    has_rare = np.unique(known.values, return_counts=True)[1].min() < RARE
    plain = engine.IndicatorKriging(model=None if has_rare else ours.model).fit(known)
    tables = [probabilities(fitted, test, codes, known.values) for fitted in (ours, plain)]
    tables.append(tables[1])
    if known.covariates:
        trend = engine.Trend(
            covariates=tuple(known.covariates), classes={name: {} for name in classes}
        )
        # It refuses a class that the drift explains exactly, and cannot predict where a covariate
        # has a class that no sample has. Plain indicator kriging then stands in.
        try:
            drifting = engine.IndicatorKriging(trend=trend).fit(known)
        except engine.InputError:
            drifting = plain
        drifted = probabilities(drifting, test, codes, known.values)
        tables[2] = np.where(np.isnan(drifted).any(axis=1, keepdims=True), tables[1], drifted)
    return ours, np.array(tables)


def brier(tables: np.ndarray, observed: np.ndarray) -> np.ndarray:
    return ((tables - observed) ** 2).sum(axis=2).mean(axis=1)


def print_reliability(rows: dict[str, list[np.ndarray]]) -> None:
    """Print, in steps of the probability, its mean and how often it came true."""
    steps = [f"{low:.0%} to {high:.0%}" for low, high in zip((0, *EDGES), (*EDGES, 1))]
    print("\n| Said, and came true |", " | ".join(steps), "|\n" + "| --- " * 8 + "|")
    for name, pairs in rows.items():
        said, observed = np.concatenate([pair.reshape(2, -1) for pair in pairs], axis=1)
        step = np.digitize(said, EDGES)
        cells = [
            f"{100 * said[step == k].mean():.0f}, {100 * observed[step == k].mean():.0f}"
            if (step == k).any()
            else ""
            for k in range(len(steps))
        ]
        print(f"| {name} |", " | ".join(cells), "|")


def share_errors(fitted: engine.Fitted, land: Landscape) -> np.ndarray:
    """Return the squared errors of the shares in 16 squares, and the variances that were given."""
    corners = [np.array([x, y]) for x in range(0, 1000, 250) for y in range(0, 1000, 250)]
    square = np.array([(0, 0), (250, 0), (250, 250), (0, 250)])
    result = fitted.predict(engine.Areas([c + square for c in corners]), covariates=land.covariates)
    inside = 250 * np.random.default_rng(0).random((1500, 2))
    codes = [code for code in NAMES if code in fitted.samples[0].values]
    shares = [(land.classes(corner + inside)[:, None] == codes).mean(axis=0) for corner in corners]
    return np.array([((result.values - shares) ** 2).sum(), result.variances.sum()])


def truth() -> None:
    print(
        "| Landscape | Brier score | Over indicator kriging | Over that with a drift | "
        "Error of shares over their standard error |\n" + "| --- " * 5 + "|"
    )
    codes, reliability = np.array(list(NAMES)), {}
    for name, (ground, design) in CASES.items():
        scores, errors, reliability[name] = [], np.zeros(2), []
        for seed in range(100, 100 + SURVEYS):
            land = Landscape(seed, **ground)
            known, test = land.survey(**design), land.survey(2000, covariates=True)
            ours, tables = rivals(known, test, codes, [])
            observed = test.values[:, None] == codes
            scores.append(brier(tables, observed))
            errors += share_errors(ours, land)
            reliability[name].append(np.array([tables[0], observed]))
        score, plain, drifting = np.mean(scores, axis=0)
        print(
            f"| {name} | {score:.3f} | {score / plain:.2f} | {score / drifting:.2f} | "
            f"{(errors[0] / errors[1]) ** 0.5:.2f} |",
            flush=True,
        )
    print_reliability(reliability)


def read_set(path: Path) -> tuple[engine.Samples, list[str], dict[str, np.ndarray]]:
    """Return the samples, the names of the covariates that hold text, and the two kinds of fold."""
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    columns, classes = {}, []
    for name in rows[0]:
        texts = np.array([row[name] for row in rows])
        try:
            columns[name] = texts.astype(float)
        except ValueError:
            columns[name] = np.unique(texts, return_inverse=True)[1].astype(float)
            classes += [name] * (name != "v")
    x, y, values, *folds = (columns.pop(name) for name in ("x", "y", "v", "fold", "block"))
    samples = engine.Samples(np.column_stack([x, y]), values, "v", columns)
    return samples, classes, dict(zip(("Random folds", "Blocks"), folds))


def sets(folder: str) -> None:
    print(
        "| Set | Samples, classes, covariates | Random folds: Brier score | Over indicator kriging "
        "| Over that with a drift | Blocks: the same three | | |\n" + "| --- " * 8 + "|"
    )
    ratios, reliability = [], {"Random folds": [], "Blocks": []}
    for path in sorted(Path(folder).glob("*.csv")):
        samples, classes, foldings = read_set(path)
        codes, cells = np.unique(samples.values), []
        observed = samples.values[:, None] == codes
        for kind, folds in foldings.items():
            tables = np.empty((3, *observed.shape))
            for number in np.unique(folds):
                known, test = samples.take(folds != number), samples.take(folds == number)
                varying = {name: c for name, c in known.covariates.items() if np.ptp(c)}
                known, its_classes = replace(known, covariates=varying), set(classes) & set(varying)
                tables[:, folds == number] = rivals(known, test, codes, sorted(its_classes))[1]
            score, *peers = brier(tables, observed)
            ratios.append(score / np.array(peers))
            cells += [f"{score:.3f}", *(f"{ratio:.2f}" for ratio in ratios[-1])]
            reliability[kind].append(np.array([tables[0], observed]))
        sizes = f"{len(samples)}, {len(codes)}, {len(samples.covariates)}"
        print(f"| {path.stem} | {sizes} |", " | ".join(cells), "|", flush=True)
    means = np.exp(np.log(ratios).reshape(-1, 2, 2).mean(axis=0))
    print("| Geometric mean | |", *(f"| {a:.2f} | {b:.2f} |" for a, b in means))
    print_reliability(reliability)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["sets"]:
        sets(sys.argv[2])
    else:
        truth()
