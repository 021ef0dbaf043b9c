"""Judges known lines against a hidden truth: ``lines.py [SURVEYS] [kriging] [NAMES]``.

Each made-up lake or line is surveyed so many times, and mapped by the automatic map or by kriging.
The peer is kriging with the line's vertices as samples. Every figure pools the surveys of its row.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import cKDTree
from surveys import Surface, surface

from qgstat import engine

_SURVEYS = 5
_POINTS = 1200
# A place is near a line within this distance, in meters.
_NEAR = 40.0

BANKS: dict[str, Surface] = {
    "exponential": lambda t: 1 - np.exp(-t),
    "linear": lambda t: np.minimum(t / 2, 1),
    "parabolic": lambda t: 1 - np.maximum(1 - t / 3, 0) ** 2,
    "shelf": lambda t: np.interp(t, [0, 0.2, 1.2, 2], [0, 0.12, 0.2, 1]),
    "varying": lambda t: 1 - np.exp(-t),
}


@dataclass(frozen=True)
class Survey:
    """The `samples` and `paths` that a user has, and the `truth` at some `points`.

    `distances` are those of the points from the paths. A lake has its `mean` depth.
    """

    samples: engine.Samples
    paths: list[np.ndarray]
    points: np.ndarray
    truth: np.ndarray
    distances: np.ndarray
    mean: float | None = None


def distance_to(paths: list[np.ndarray]) -> Surface:
    steps = np.linspace(0, 1, 12)[:, None, None]
    dense = np.vstack([np.vstack(p[:-1, :2] + steps * np.diff(p[:, :2], axis=0)) for p in paths])
    tree = cKDTree(dense)
    return lambda points: tree.query(points)[0]


def lake(bank: str, pattern: str, random: np.random.Generator) -> Survey:
    """Survey a lake 1.8 km long and some 10 m deep, whose bank is 15 to 50 m long, or a bowl."""
    phases, length = random.uniform(0, 7, 3), random.uniform(15, 50)
    floor, along = surface(random, 300, 1.5), surface(random, 400, 2.5)

    def radius(angles: np.ndarray) -> np.ndarray:
        return 1 + np.sin(np.outer(angles, [2, 3, 7]) + phases) @ [0.12, 0.15, 0.04]

    def outward(points: np.ndarray) -> np.ndarray:
        x, y = (points / [900, 450]).T
        return np.hypot(x, y) / radius(np.arctan2(y, x))

    def within(points: np.ndarray) -> np.ndarray:
        return points[outward(points) < 1]

    def depth(points: np.ndarray) -> np.ndarray:
        lengths = length * np.exp(0.6 * along(points) * (bank == "varying"))
        shares = BANKS[bank](inland(points) / lengths) if bank else 1 - outward(points) ** 2
        return 10 * np.exp(0.15 * floor(points)) * shares

    angles = np.linspace(0, 2 * np.pi, 301)
    ring = radius(angles)[:, None] * np.column_stack([900 * np.cos(angles), 450 * np.sin(angles)])
    ring[-1] = ring[0]
    inland = distance_to([ring])
    anywhere = within(random.uniform(-1, 1, (30_000, 2)) * [1250, 620])
    points, places = anywhere[:_POINTS], anywhere[_POINTS : 2 * _POINTS]
    if pattern == "tracks":
        places = within(np.mgrid[-1250:1250:130, -620:620:25].reshape(2, -1).T + phases[:2] * 10)
    # A boat keeps off the shore. In the open water it never sees most of the bank.
    places = places[inland(places) > {"scattered": 3, "open water": 60, "tracks": 25}[pattern]]
    places = places if pattern == "tracks" else places[:70]
    soundings = np.maximum(depth(places) + random.normal(0, 0.1, len(places)), 0.05)
    shore = np.column_stack([ring, np.zeros(len(ring))])
    samples, mean = engine.Samples(places, soundings), depth(anywhere).mean()
    return Survey(samples, [shore], points, depth(points), inland(points), mean)


def on_land(kind: str, random: np.random.Generator) -> Survey:
    """Survey a square kilometer with 40 samples and one or two lines."""
    ground = surface(random, 300, 0.5 if kind == "rough breakline" else 1.5)
    x = np.linspace(0, 1000, 101)
    paths = [np.column_stack([x, 500 + 120 * np.sin(x / 160 + random.uniform(0, 7))])]
    if kind == "crossing lines":
        paths.append(paths[0][:, ::-1])
    elif kind == "two canals":
        paths = [np.column_stack([x, 0 * x + y]) for y in (250, 750)]
    elif kind == "far line":
        paths = [np.column_stack([x, 0 * x + 4000])]
    away, length = distance_to(paths), random.uniform(60, 200)

    def truth(points: np.ndarray) -> np.ndarray:
        heads, near = 50 + 0.008 * points[:, 0] + 1.5 * ground(points), away(points) / length
        if kind == "draining river":
            return heads - (heads - 45 - 0.007 * points[:, 0]) * np.exp(-near)
        if kind == "two canals":
            return heads - (heads - np.where(points[:, 1] < 500, 47, 58)) * np.exp(-2 * near)
        return np.where(points[:, 1] > 2000, 0.0, heads)

    places, points = random.uniform(0, 1000, (40, 2)), random.uniform(0, 1000, (_POINTS, 2))
    samples = engine.Samples(places, truth(places) + random.normal(0, 0.05, len(places)))
    paths = [np.column_stack([path, truth(path)]) for path in paths]
    return Survey(samples, paths, points, truth(points), away(points))


WORKLOADS: dict[str, Callable[[np.random.Generator], Survey]] = {
    **{
        f"{bank} bank, {pattern}": partial(lake, bank, pattern)
        for pattern in ("scattered", "open water", "tracks")
        for bank in BANKS
    },
    **{
        kind: partial(on_land, kind)
        for kind in (
            "smooth breakline",
            "rough breakline",
            "crossing lines",
            "draining river",
            "two canals",
            "far line",
        )
    },
    "bowl, scattered": partial(lake, "", "scattered"),
}


def judged(survey: Survey, method: type) -> dict[str, tuple[float, float]]:
    """Return the numerator and the denominator of each figure."""
    samples, truth, is_near = survey.samples, survey.truth, survey.distances < _NEAR
    fitted = method(known_lines=engine.KnownLines(survey.paths)).fit(samples)
    mapped = fitted.predict(survey.points, confidence=0.9)
    vertices = np.vstack(survey.paths)
    both = engine.Samples(
        np.vstack([samples.coordinates, vertices[:, :2]]), np.append(samples.values, vertices[:, 2])
    )
    peer, alone = (engine.Kriging().fit(s).predict(survey.points).values for s in (both, samples))
    squares = ((mapped.values - truth) ** 2).sum()
    holds = (mapped.lower <= truth) & (truth <= mapped.upper)
    figures = {
        "RMSE": (squares, len(truth)),
        # With so many close vertices, kriging may find its system singular.
        "over vertices": (squares * np.isfinite(peer).mean(), np.nansum((peer - truth) ** 2)),
        "over no line": (squares, ((alone - truth) ** 2).sum()),
        "90% limits hold": (holds.sum(), len(holds)),
        "near the line": (holds[is_near].sum(), is_near.sum()),
    }
    if survey.mean is not None:
        whole = fitted.predict(engine.Areas([survey.paths[0][:, :2]]), confidence=0.9)
        figures["error of the mean"] = (whole.values[0] / survey.mean - 1) ** 2, 1
        figures["its limits hold"] = whole.lower[0] <= survey.mean <= whole.upper[0], 1
    return figures


def cell(column: str, tallies: list[dict[str, tuple[float, float]]]) -> str:
    above, below = np.sum([tally.get(column, (0, 0)) for tally in tallies], axis=0)
    if not below:
        return ""
    if column in ("RMSE", "over vertices", "over no line"):
        return f"{np.sqrt(above / below):.2f}"
    if column == "error of the mean":
        return f"{np.sqrt(above / below):.1%}"
    return f"{above:.0f} of {below:.0f}" if column == "its limits hold" else f"{above / below:.0%}"


def main(words: list[str]) -> None:
    warnings.simplefilter("ignore")
    count = int(words.pop(0)) if words and words[0].isdigit() else _SURVEYS
    method = engine.Kriging if "kriging" in words else engine.AutomaticMap
    names = [word for word in words if word != "kriging"]
    columns = ["RMSE", "over vertices", "over no line", "90% limits hold", "near the line"]
    columns += ["error of the mean", "its limits hold"]
    print(f"| Truth and survey | {' | '.join(columns)} |\n|{' --- |' * (len(columns) + 1)}")
    for number, (name, make) in enumerate(WORKLOADS.items()):
        if not names or any(word in name for word in names):
            surveys = (make(np.random.default_rng([number, seed])) for seed in range(count))
            tallies = [judged(survey, method) for survey in surveys]
            print(f"| {name} | {' | '.join(cell(c, tallies) for c in columns)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
