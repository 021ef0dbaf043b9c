"""Made-up surveys of a square kilometer, whose truth is known everywhere."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

SIDE = 1000.0
# A sum of so many random waves is all but Gaussian.
_WAVES = 300

Surface = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Ground:
    """A hidden truth.

    Attributes:
        measure: Gives the values at (n, 2) points, with new noise at each call.
        signal: The standard Gaussian surface behind them, which a preferential survey follows.
        height: A covariate, if there is one.
        is_reachable: Tells which points a survey can visit, if not all.
    """

    measure: Surface
    signal: Surface
    height: Surface | None = None
    is_reachable: Surface | None = None

    def covariates(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return {"height": self.height(points)} if self.height else {}


def surface(random: np.random.Generator, length: float, smoothness: float = 0.5) -> Surface:
    """Return a Matérn random function with mean 0 and variance 1."""
    scales = np.sqrt(random.chisquare(2 * smoothness, _WAVES) / (2 * smoothness)) * length
    waves = random.normal(size=(_WAVES, 2)) / scales[:, None]
    phases = random.uniform(0, 2 * np.pi, _WAVES)
    return lambda points: np.sqrt(2 / _WAVES) * np.cos(points @ waves.T + phases).sum(axis=1)


def _shaped(random: np.random.Generator, shape: Surface) -> Ground:
    """Shape a standard Gaussian field, whose range, smoothness and nugget are drawn."""
    signal = surface(random, random.uniform(80, 220), random.choice([0.5, 1.5]))
    nugget = random.uniform(0.03, 0.25)

    def measure(points: np.ndarray) -> np.ndarray:
        noise = nugget**0.5 * random.normal(size=len(points))
        return shape((1 - nugget) ** 0.5 * signal(points) + noise)

    return Ground(measure, signal)


def gaussian(random: np.random.Generator) -> Ground:
    return _shaped(random, lambda scores: 10 + 2 * scores)


def lognormal(random: np.random.Generator) -> Ground:
    return _shaped(random, np.exp)


def mostly_zeros(random: np.random.Generator) -> Ground:
    cut = special.ndtri(random.uniform(0.55, 0.85))
    return _shaped(random, lambda scores: 10 * np.maximum(scores - cut, 0))


def counts(random: np.random.Generator) -> Ground:
    level = random.uniform(0.5, 4)
    return _shaped(random, lambda scores: 1.0 * random.poisson(level * np.exp(0.7 * scores)))


def presence(random: np.random.Generator) -> Ground:
    cut = special.ndtri(random.uniform(0.55, 0.85))
    return _shaped(random, lambda scores: 1.0 * (scores > cut))


def plume(random: np.random.Generator) -> Ground:
    """Return a background of 100, with an oblong plume that peaks at ten times as much."""
    background = _shaped(random, lambda scores: 100 * np.exp(0.2 * scores))
    middle, angle = random.uniform(300, 700, 2), random.uniform(0, np.pi)
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    def bump(points: np.ndarray) -> np.ndarray:
        return np.exp(-(((points - middle) @ axes.T / [150, 50]) ** 2).sum(axis=1) / 2)

    return Ground(
        lambda points: background.measure(points) * (1 + 9 * bump(points)),
        lambda points: 3 * bump(points),
    )


def trend(random: np.random.Generator) -> Ground:
    """Return a slope, of which a survey reaches the lower 70%."""
    rest = _shaped(random, lambda scores: scores)
    return Ground(
        lambda points: 10 + 12 * points[:, 0] / SIDE + rest.measure(points),
        rest.signal,
        is_reachable=lambda points: points[:, 0] < 0.7 * SIDE,
    )


def covariate(random: np.random.Generator) -> Ground:
    """Return air that cools with height, not quite in a line. No station is on the top third."""
    rest, relief = _shaped(random, lambda scores: 0.5 * scores), surface(random, 70, 1.5)
    bend = random.normal(0, 0.05)

    def measure(points: np.ndarray) -> np.ndarray:
        rise = relief(points)
        return 15 - 2.5 * (rise + bend * rise**2) + rest.measure(points)

    return Ground(
        measure,
        rest.signal,
        lambda points: 1000 + 400 * relief(points),
        lambda points: relief(points) < 0.43,
    )


FIELDS = {
    "Gaussian": gaussian,
    "Lognormal": lognormal,
    "Mostly zeros": mostly_zeros,
    "Counts": counts,
    "Presence": presence,
    "A plume": plume,
    "A trend": trend,
    "A covariate": covariate,
}


def _reachable(ground: Ground, points: np.ndarray) -> np.ndarray:
    return points[ground.is_reachable(points)] if ground.is_reachable else points


def at_random(random: np.random.Generator, ground: Ground, count: int = 120) -> np.ndarray:
    return _reachable(ground, random.uniform(0, SIDE, (4 * count, 2)))[:count]


def few(random: np.random.Generator, ground: Ground) -> np.ndarray:
    return at_random(random, ground, 30)


def clustered(random: np.random.Generator, ground: Ground) -> np.ndarray:
    centers = np.repeat(at_random(random, ground, 15), 8, axis=0)
    return centers + random.normal(0, 20, centers.shape)


def lines(random: np.random.Generator, ground: Ground) -> np.ndarray:
    across = (np.arange(5) + random.uniform(0.2, 0.8)) * SIDE / 5
    points = np.array([(x, y) for x in np.arange(15, SIDE, 33.0) for y in across])
    return _reachable(ground, points + random.normal(0, 1, points.shape))


def dense_plot(random: np.random.Generator, ground: Ground) -> np.ndarray:
    """Return 60 points over the area, and 80 in a plot around the one where the signal peaks."""
    wide = at_random(random, ground, 60)
    return np.vstack([wide, wide[ground.signal(wide).argmax()] + random.uniform(-20, 20, (80, 2))])


def preferential(random: np.random.Generator, ground: Ground) -> np.ndarray:
    """Return points whose density doubles with each standard deviation of the signal."""
    candidates = at_random(random, ground, 2000)
    odds = 2 ** ground.signal(candidates)
    return candidates[random.choice(len(candidates), 120, replace=False, p=odds / odds.sum())]


PATTERNS = {
    "Random": at_random,
    "Few": few,
    "Clustered": clustered,
    "Lines": lines,
    "A dense plot": dense_plot,
    "Preferential": preferential,
}
