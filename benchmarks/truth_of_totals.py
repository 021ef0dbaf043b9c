"""Judges totals against a hidden truth: ``truth_of_totals.py [SURVEYS]``.

Each kind of field is surveyed in each pattern, so many times. Totals are taken over the whole
square and over two smaller ones, with the truth's median and its 90th percentile as thresholds.
Cores in 3-D and wells through time follow.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import surveys
from surveys import PATTERNS, SIDE, Ground, Surface

from qgstat import engine
from qgstat.engine.runtime.job import Job
from qgstat.engine.totals.transform import transform_for

_SURVEYS = 4
# The sides of the squares, and of the grids on which their truth is added up.
_SQUARES = {SIDE: 120, 300.0: 60, 100.0: 50}
_THRESHOLDS = 0.5, 0.9
_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
_DEPTH, _YEARS = 4.0, 6
_CENSORED = "Lognormal, 40% below a limit"
FIGURES = {
    "total": "Total",
    "size above": "Size above",
    "total above": "Total above",
    "mean above": "Mean above",
}

Trial = tuple[str, float, float, float, float, float]
"""A figure's name, its truth, its estimate and limits, and the precision of that truth."""


def very_skewed(random: np.random.Generator) -> Ground:
    ground = surveys.lognormal(random)
    return Ground(lambda points: ground.measure(points) ** 1.5, ground.signal)


def hot_spots(random: np.random.Generator) -> Ground:
    """Return a background of 30 with six patches, which peak at some 5 to 30 times as much."""
    background = surveys.lognormal(random)
    centers, radii = random.uniform(0, SIDE, (6, 2)), random.uniform(30, 80, 6)
    peaks = random.uniform(5, 30, 6)

    def patches(points: np.ndarray) -> np.ndarray:
        squares = ((points[:, None] - centers) ** 2).sum(axis=2)
        return 1 + np.exp(-squares / (2 * radii**2)) @ peaks

    return Ground(
        lambda points: 30 * background.measure(points) ** 0.35 * patches(points),
        lambda points: np.log(patches(points)),
    )


FIELDS = {
    **surveys.FIELDS,
    "Very skewed": very_skewed,
    "Hot spots": hot_spots,
    _CENSORED: surveys.lognormal,
}


def surveyed(field: str, pattern: str, number: int) -> tuple[Ground, engine.Samples]:
    random = np.random.default_rng(
        [300, list(FIELDS).index(field), list(PATTERNS).index(pattern), number]
    )
    while True:
        ground = FIELDS[field](random)
        sites = PATTERNS[pattern](random, ground)
        values = ground.measure(sites)
        # Nobody maps what was seen at two sites or fewer.
        if min(np.sum(values > values.min()), np.sum(values < values.max())) > 2:
            break
    samples = engine.Samples(sites, values, "z", covariates=ground.covariates(sites))
    if field == _CENSORED:
        limit = np.quantile(values, 0.4)
        samples = replace(samples, values=np.maximum(values, limit), censored=-1 * (values < limit))
    return ground, samples


def judge(
    measure: Surface, add_up: Callable[..., engine.Totals], seed: int | list[int]
) -> list[Trial]:
    """Compare totals with the truth. `add_up` takes the polygons and the thresholds."""
    random = np.random.default_rng(seed)
    rings, truths = [], []
    for side, count in _SQUARES.items():
        corner, steps = random.uniform(0, SIDE - side, 2), (np.arange(count) + 0.5) * side / count
        rings.append(corner + side * _CORNERS)
        truths.append(measure(corner + np.array(list(product(steps, steps)))))
    thresholds = np.unique(np.quantile(truths[0], _THRESHOLDS).round(6))
    thresholds = thresholds[: max(np.sum(thresholds < truths[0].max()), 1)]
    totals, trials = add_up(rings, thresholds.tolist()), []
    for row, threshold in enumerate(totals.threshold):
        values = truths[totals.polygon[row]]
        cell = totals.size[row - row % (1 + len(thresholds))] / len(values)
        above = values[~(values <= threshold)]
        # The truth is known to no better than one of its points.
        one = cell * np.abs(truths[0]).max()
        figures = {"total": (cell * above.sum(), one)}
        if not np.isnan(threshold):
            figures = {"size above": (cell * len(above), cell), "total above": figures["total"]}
            if len(above) >= 10:
                figures["mean above"] = above.mean(), above.std() / len(above) ** 0.5 + 1e-6
        for name, (truth, slack) in figures.items():
            column = name.split()[0]
            stated = (getattr(totals, column + end)[row] for end in ("", "_lower", "_upper"))
            trials.append((name, truth, *stated, slack))
    return trials


def on_a_plane(field: str, pattern: str, number: int) -> list[Trial]:
    ground, samples = surveyed(field, pattern, number)
    fitted = engine.AutomaticMap().fit(samples)
    covariates = {"height": ground.height} if ground.height else {}
    return judge(
        ground.measure,
        lambda rings, limits: fitted.totals(rings, thresholds=limits, covariates=covariates),
        [number, list(FIELDS).index(field), list(PATTERNS).index(pattern)],
    )


def in_cores(number: int) -> list[Trial]:
    """Survey lognormal layers, which get cleaner with depth, by 30 cores of 5 samples."""
    random = np.random.default_rng([101, number])
    layers = [surveys.surface(random, 150) for _ in range(5)]

    def measure(points: np.ndarray) -> np.ndarray:
        weights = np.exp(-((points[:, 2] - np.linspace(0, _DEPTH, 5)[:, None]) ** 2) / 2)
        weights /= np.linalg.norm(weights, axis=0)
        smooth = sum(weight * layer(points[:, :2]) for weight, layer in zip(weights, layers))
        return np.exp(0.8 * smooth + 0.3 * random.normal(size=len(points)) - 0.3 * points[:, 2])

    depths = (np.arange(5) + 0.5) * _DEPTH / 5
    sites = np.array([(*core, z) for core in random.uniform(0, SIDE, (30, 2)) for z in depths])
    fitted = engine.AutomaticMap().fit(engine.Samples(sites, measure(sites)))
    return judge(
        lambda plane: measure(np.column_stack([plane, random.uniform(0, _DEPTH, len(plane))])),
        lambda rings, limits: fitted.totals(
            engine.Areas(rings, _DEPTH / 2, _DEPTH), thresholds=limits
        ),
        number,
    )


def in_wells(field: str, number: int) -> list[Trial]:
    """Survey a field that fades and wavers, in 40 wells over some years, as the dialog would."""
    random = np.random.default_rng([201, list(FIELDS).index(field), number])
    ground, waves = FIELDS[field](random), [surveys.surface(random, 300) for _ in range(2)]

    def measure(points: np.ndarray, year: int) -> np.ndarray:
        wavering = np.cos(year / 2) * waves[0](points) + np.sin(year / 2) * waves[1](points)
        return ground.measure(points) * np.exp(0.1 * wavering - 0.05 * year)

    wells, years = surveys.at_random(random, ground, 40), np.arange(_YEARS)
    values = np.concatenate([measure(wells, year) for year in years])
    samples = engine.Samples(np.tile(wells, (_YEARS, 1)), values)
    method = engine.SpaceTimeKriging(transform=transform_for(samples, Job()))
    fitted, year = method.fit(samples, np.repeat(years, len(wells))), number % _YEARS
    return judge(
        lambda points: measure(points, year),
        lambda rings, limits: fitted.totals(rings, [year], thresholds=limits),
        number,
    )


def stretches(trials: Sequence[Trial], name: str) -> np.ndarray:
    """Return the factor by which each trial's limits would just have held. Up to 1, they did."""
    rows = np.array([trial[1:] for trial in trials if trial[0] == name]).reshape(-1, 5)
    truth, estimate, lower, upper, slack = rows.T
    room = np.where(truth > estimate, upper - estimate, estimate - lower)
    return np.nan_to_num(np.abs(truth - estimate) / (room + slack), nan=np.inf)


def print_row(label: str, trials: Sequence[Trial]) -> None:
    held = [f"{100 * np.mean(stretches(trials, name) <= 1):.0f}" for name in FIGURES]
    width = 100 / np.quantile(stretches(trials, "total"), 0.9)
    print(f"| {label} |", " | ".join(held), f"| {width:.0f} |", flush=True)


def main() -> None:
    warnings.simplefilter("ignore")
    numbers = range(int(sys.argv[1]) if sys.argv[1:] else _SURVEYS)
    print(f"\nHow often 90% limits hold, in %, over {len(numbers)} surveys of each kind:\n")
    print("| |", " | ".join(FIGURES.values()), "| Width for the total, % of that needed |")
    print("|" + " --- |" * (len(FIGURES) + 2))
    cells = {
        (field, pattern): [trial for k in numbers for trial in on_a_plane(field, pattern, k)]
        for field, pattern in product(FIELDS, PATTERNS)
    }
    for label in [*FIELDS, *PATTERNS]:
        print_row(label, [trial for key, cell in cells.items() if label in key for trial in cell])
    print_row("All of those", [trial for cell in cells.values() for trial in cell])
    more = range(3 * len(numbers))
    print_row("Cores in 3-D", [trial for k in more for trial in in_cores(k)])
    for field in "Gaussian", "Lognormal", "A plume":
        print_row(f"{field}, in wells", [trial for k in more for trial in in_wells(field, k)])


if __name__ == "__main__":
    main()
