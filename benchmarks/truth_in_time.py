"""Space-time kriging against a hidden truth: ``truth_in_time.py [kinds of series and network]``.

Each kind of series is measured by each kind of network, each time with a new truth. The automatic
model is scored beside plain kriging of each time, which takes the nearest time where one has no
records. A number among the arguments repeats each crossing so often. With ``change`` among them,
the change between two times or periods is scored instead, beside two maps subtracted.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

import qgstat.engine as qg
from qgstat.engine.pipeline.map_validation import validate_like_the_map
from qgstat.engine.runtime.job import Job

SIDE, STATIONS, TIMES, SURVEYS = 10_000.0, 16, 72, 2
# The truth is known at the centers of so many cells each way, which make up four square polygons.
CELLS = 20
POINTS, POLYGON_TIMES = 500, 6
# The first and the last steps of two times, of two periods that are kriged together, and of two
# that are too long for that. Each pair lies on both sides of where stations open and close.
PERIODS = {"times": ((9, 9), (60, 60)), "short": ((6, 9), (58, 61)), "long": ((0, 23), (48, 71))}
# The change is scored at every so many cells, a number that shares no factor with their rows.
CHANGE_STRIDE = 7
# The meters by which a GPS fix is off, in each coordinate.
GPS_ERROR = 5.0

Score = dict[str, tuple[float, float]]
"""Each figure of one survey is a numerator and a denominator, so that surveys can be pooled."""


@dataclass(frozen=True)
class Series:
    """Turns a standard Gaussian field and its (times, 1) step numbers into values."""

    values: Callable[[np.ndarray, np.ndarray], np.ndarray]
    step: str = "1 D"
    transform: str | None = None
    lasting: float = 0.4
    """The share of the field's variance that a place keeps for all times."""
    memory: float = 0.7
    """The correlation of the rest from one time to the next."""


def wave(steps: np.ndarray, period: float) -> np.ndarray:
    return np.sin(2 * np.pi * steps / period)


SERIES = {
    "Gaussian": Series(lambda field, steps: 10 + 2 * field),
    "drift": Series(lambda field, steps: 7 + 2 * field + 6 * steps / TIMES),
    "daily cycle": Series(
        lambda field, steps: 10 + 2 * field + 5 * wave(steps, 24) + 1.5 * wave(steps + 2, 12), "1 h"
    ),
    "yearly cycle": Series(
        lambda field, steps: 10 + 2 * field + 7 * wave(steps, 365.25 / 14), "14 D", memory=0.3
    ),
    "lognormal": Series(lambda field, steps: 10 * np.exp(0.8 * field), transform="log"),
    "rain": Series(
        lambda field, steps: 8 * np.maximum(field - 0.2, 0) ** 1.5,
        transform="normal score",
        lasting=0.03,
        memory=0.3,
    ),
}
NETWORKS = "complete", "outages", "open and close", "clustered", "wandering"


SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
QUARTERS = [(SQUARE + corner) * SIDE / 2 for corner in product((0, 1), (0, 1))]


class Silent(qg.Feedback):
    def warn(self, message: str) -> None:
        pass


def gaussian_field(
    generator: np.random.Generator, places: np.ndarray, series: Series
) -> tuple[np.ndarray, np.ndarray]:
    """Return a (times, places) field of variance 1, and the part of it that lasts."""
    distances = np.linalg.norm(places[:, None] - places, axis=2)

    def draws(length: float, count: int) -> np.ndarray:
        root = np.linalg.cholesky(np.exp(-distances / length))
        return generator.normal(size=(count, len(places))) @ root.T

    levels = 0.9**0.5 * draws(SIDE / 5, 1)[0] + 0.1**0.5 * generator.normal(size=len(places))
    passing = (draws(SIDE / 3, TIMES) + generator.normal(size=(TIMES, 1))) / 2**0.5
    for step in range(1, TIMES):
        fresh = (1 - series.memory**2) ** 0.5 * passing[step]
        passing[step] = series.memory * passing[step - 1] + fresh
    passing = 0.95**0.5 * passing + 0.05**0.5 * generator.normal(size=passing.shape)
    return series.lasting**0.5 * levels + (1 - series.lasting) ** 0.5 * passing, levels


def stations_of(generator: np.random.Generator, network: str) -> np.ndarray:
    places = generator.uniform(0, SIDE, (STATIONS, 2))
    if network == "clustered":  # Half of the stations are in one town.
        town = generator.uniform(0.2 * SIDE, 0.8 * SIDE, 2)
        places[::2] = town + generator.normal(0, SIDE / 40, (STATIONS // 2, 2))
    return places


def recorded(generator: np.random.Generator, network: str, levels: np.ndarray) -> np.ndarray:
    """Return the (times, stations) mask of the records that a network makes."""
    is_recorded = np.ones((TIMES, STATIONS), dtype=bool)
    if network == "outages":  # All stations are down twice, and each once more on its own.
        for start in generator.integers(4, TIMES // 2 - 10, 2) + np.array([0, TIMES // 2]):
            is_recorded[start : start + 8] = False
        for station, start in enumerate(generator.integers(0, TIMES - 6, STATIONS)):
            is_recorded[start : start + 6, station] = False
    if network == "open and close":  # Halfway, high stations close and low ones open.
        order = np.argsort(levels)
        is_recorded[TIMES // 2 :, order[-STATIONS // 4 :]] = False
        is_recorded[: TIMES // 2, order[: STATIONS // 4]] = False
    return is_recorded


class Survey:
    """One truth, the records that a network makes of it, and the places where it is asked for."""

    def __init__(self, kind: str, network: str, seed: int) -> None:
        numbers = [list(SERIES).index(kind), NETWORKS.index(network), seed]
        generator, self.series = np.random.default_rng(numbers), SERIES[kind]
        axis = (np.arange(CELLS) + 0.5) * SIDE / CELLS
        self.places = np.vstack([stations_of(generator, network), list(product(axis, axis))])
        field, levels = gaussian_field(generator, self.places, self.series)
        self.truth = self.series.values(field, np.arange(TIMES)[:, None])
        count, unit = self.series.step.split()
        step = np.timedelta64(int(count), unit)
        self.dates = np.datetime64("2021-01-01T00") + step * np.arange(TIMES)
        self.is_recorded = recorded(generator, network, levels[:STATIONS])
        steps, stations = np.nonzero(self.is_recorded)
        errors = generator.normal(0, GPS_ERROR * (network == "wandering"), (len(steps), 2))
        self.samples = qg.Samples(self.places[stations] + errors, self.truth[steps, stations])
        self.times = self.dates[steps]
        self.points = (
            generator.integers(0, TIMES, POINTS),
            generator.integers(STATIONS, len(self.places), POINTS),
        )

    def score(self, method: str) -> Score:
        settings = qg.SpaceTimeKriging(method=method, transform=self.series.transform)
        fitted = settings.fit(self.samples, self.times, feedback=Silent())
        dates, known = self.dates, np.flatnonzero(self.is_recorded.any(axis=1))
        if method == "each time":
            dates = dates[known[np.abs(np.arange(TIMES)[:, None] - known).argmin(axis=1)]]
        return {
            **self._at_points(fitted, dates),
            **self._in_all(fitted, dates),
            **self._over_polygons(fitted, dates),
            **self._in_gaps(fitted, dates),
        }

    def _at_points(self, fitted: qg.FittedSpaceTime, dates: np.ndarray) -> Score:
        (steps, rows), truth = self.points, self.truth[self.points]
        chances, exceeds = [], []
        for threshold in np.quantile(self.truth, [0.2, 0.9]):
            prediction = fitted.predict(
                self.places[rows],
                dates[steps],
                confidence=0.9,
                threshold=threshold,
                feedback=Silent(),
            )
            chances.append(prediction.exceedance)
            exceeds.append(truth > threshold)
        said, happened = np.concatenate(chances), np.concatenate(exceeds)
        small, large = said < 0.1, said > 0.9
        errors = np.abs(prediction.values - truth)
        # The report's error is that of a map at a time that has records.
        claimed = validate_like_the_map(fitted, self.places[STATIONS:], 0, Job().muted()).mae
        return {
            "points": held(prediction, truth),
            "small said": (said[small].sum(), small.sum()),
            "small": (happened[small].sum(), small.sum()),
            "large said": (said[large].sum(), large.sum()),
            "large": (happened[large].sum(), large.sum()),
            "claimed": (claimed / errors[self.is_recorded[steps].any(axis=1)].mean(), 1),
            "error": (errors.mean() / self.truth.std(), 1),
        }

    def _in_all(self, fitted: qg.FittedSpaceTime, dates: np.ndarray) -> Score:
        """Add up a third of all cells at all times, since a few points would miss the storms."""
        steps, rows = np.indices(self.truth.shape)[:, :, STATIONS::3].reshape(2, -1)
        found = fitted.predict(self.places[rows], dates[steps], variances=False, feedback=Silent())
        return {
            "total": ((found.values - self.truth[steps, rows]).sum(), self.truth[steps, rows].sum())
        }

    def _over_polygons(self, fitted: qg.FittedSpaceTime, dates: np.ndarray) -> Score:
        steps = np.arange(POLYGON_TIMES) * (TIMES // POLYGON_TIMES + 1)
        prediction = fitted.predict(
            qg.Areas(QUARTERS * len(steps), discretization=CELLS // 2),
            np.repeat(dates[steps], len(QUARTERS)),
            confidence=0.9,
            feedback=Silent(),
        )
        return {"polygons": held(prediction, by_quarter(self.truth[steps]).ravel())}

    def score_changes(self) -> Score:
        """Score the changes between all `PERIODS`, with the model that their algorithm fits."""
        settings = qg.SpaceTimeKriging(
            None, self.series.transform, method="space-time", purpose="gaps"
        )
        fitted, score = settings.fit(self.samples, self.times, feedback=Silent()), {}
        rows = np.arange(STATIONS, len(self.places), CHANGE_STRIDE)
        asked = {"confidence": 0.9, "feedback": Silent()}
        for name, ends in PERIODS.items():
            earlier, later = (self.truth[first : last + 1].mean(axis=0) for first, last in ends)
            periods, truth = self.dates[np.array(ends)], later - earlier
            found = fitted.change(self.places[rows], *periods, **asked)
            polygons = fitted.change(
                qg.Areas(QUARTERS, discretization=CELLS // 2), *periods, **asked
            )
            is_wrong = np.where(truth[rows] > 0, found.upper < 0, found.lower > 0)
            score[name] = held(found, truth[rows])
            score[f"{name} polygons"] = held(polygons, by_quarter(truth[None]).ravel())
            score[f"{name} wrong"] = is_wrong.sum(), len(rows)
            score[f"{name} bias"] = (found.values - truth[rows]).mean() / self.truth.std(), 1
            if name == "times":
                maps = [fitted.predict(self.places[rows], time, **asked) for time in periods[:, 0]]
                apart = np.sqrt(maps[0].variances + maps[1].variances)
                score["narrower"] = found.standard_errors.sum(), apart.sum()
        return score

    def _in_gaps(self, fitted: qg.FittedSpaceTime, dates: np.ndarray) -> Score:
        steps, rows = np.nonzero(~self.is_recorded)
        if not len(rows):
            return {"gaps": (0, 0), "gap error": (0, 0)}
        prediction = fitted.predict(
            self.places[rows], dates[steps], confidence=0.9, feedback=Silent()
        )
        truth = self.truth[steps, rows]
        error = np.abs(prediction.values - truth).mean() / self.truth.std()
        return {"gaps": held(prediction, truth), "gap error": (error, 1)}


def by_quarter(truth: np.ndarray) -> np.ndarray:
    """Return the means over the `QUARTERS` of (times, places) values."""
    half = CELLS // 2
    return truth[:, STATIONS:].reshape(-1, 2, half, 2, half).mean(axis=(2, 4))


def held(prediction: qg.Prediction, truth: np.ndarray) -> tuple[float, float]:
    """Return how many true values the limits hold, and of how many.

    Limits that include a dry day's 0 hold more than they claim, since they cannot hold part of it.
    """
    return ((prediction.lower <= truth) & (truth <= prediction.upper)).sum(), len(truth)


def pooled(scores: Sequence[Score], name: str) -> tuple[float, float]:
    """Return a figure over all surveys, and its standard error from their scatter."""
    parts = np.array([score[name] for score in scores if score[name][1]], dtype=float)
    if len(parts) < 2:
        return np.nan, np.nan
    numerators, denominators = parts.T
    ratio = numerators.sum() / denominators.sum()
    error = (numerators - ratio * denominators).std(ddof=1) / len(parts) ** 0.5
    return ratio, error / denominators.mean()


COLUMNS = {
    "points": "Points held, %",
    "polygons": "Polygons held, %",
    "gaps": "Gaps held, %",
    "total": "Bias of the total, %",
    "small": "Small chances, % (said)",
    "large": "Large chances, % (said)",
    "claimed": "Claimed over true error",
    "error": "Error of the map",
    "gap error": "Error in gaps",
}
CHANGE_COLUMNS = {
    "times": "Two times held, %",
    "short": "Short periods held, %",
    "long": "Long periods held, %",
    "times polygons": "Polygons, two times, %",
    "short polygons": "Polygons, short, %",
    "long polygons": "Polygons, long, %",
    "long wrong": "Clear and wrong, %",
    "long bias": "Bias",
    "narrower": "Standard error over two maps'",
}


def cell(scores: Sequence[Score], name: str) -> str:
    figure, error = pooled(scores, name)
    if np.isnan(figure):
        return ""
    if "%" not in {**COLUMNS, **CHANGE_COLUMNS}[name]:
        return f"{figure:.2f} ± {error:.2f}"
    if name in ("small", "large"):
        said = pooled(scores, f"{name} said")[0]
        return f"{100 * figure:.1f} ± {100 * error:.1f} ({100 * said:.1f})"
    return f"{100 * figure:{'+' if name == 'total' else ''}.0f} ± {100 * error:.0f}"


def main(names: Sequence[str] = ()) -> None:
    """Print the table, pooled for each kind of series and of network, or for those named."""
    kinds = [kind for kind in SERIES if kind in names] or list(SERIES)
    networks = [network for network in NETWORKS if network in names] or list(NETWORKS)
    surveys = next((int(name) for name in names if name.isdigit()), SURVEYS)
    methods, columns = {"automatic": "automatic", "each time": "plain"}, COLUMNS
    if "change" in names:
        methods, columns = {"automatic": "change"}, CHANGE_COLUMNS
    scores: dict[tuple[str, str], list[Score]] = {}
    for kind, network, seed in product(kinds, networks, range(surveys)):
        survey = Survey(kind, network, seed)
        for method in methods:
            score = survey.score_changes() if "change" in names else survey.score(method)
            for group in kind, network:
                scores.setdefault((group, method), []).append(score)
    print(f"| Series or network | Method | {' | '.join(columns.values())} |")
    print("| --- " * (len(columns) + 2) + "|")
    for group, (method, label) in product([*kinds, *networks], methods.items()):
        cells = [cell(scores[group, method], name) for name in columns]
        title = group[0].upper() + group[1:] if method == "automatic" else ""
        print(f"| {title} | {label} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(sys.argv[1:])
