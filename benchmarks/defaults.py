"""Measures kriging with no search parameter set: ``defaults.py [patterns | speed | million]``.

``defaults.py satellite FILE`` scores it on the land surface temperatures of Heaton et al. (2019),
given as a CSV file with a header and the columns longitude, latitude, value and 1 for a test cell.
"""

from __future__ import annotations

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import stats
from workbench import Timing, grid, time_algorithm, write_samples

from qgstat.engine import Kriging, Neighborhood, Samples, Trend

# The smoothness of a Matérn surface with variance 1, and the standard deviation of the noise.
SURFACES = ((0.5, 0.1), (1.5, 0.03), (1.5, 1.0))


def sampling_patterns(random: np.random.Generator) -> Iterator[tuple[str, np.ndarray]]:
    """About 3,000 places each, in a square or cube of side 1."""
    yield "Uniform", random.random((3000, 2))
    centers = random.random((25, 1, 2))
    yield "25 clusters", (centers + random.normal(0, 0.012, (25, 120, 2))).reshape(-1, 2)
    lines = np.array([(x, y) for x in np.linspace(0, 1, 6) for y in np.linspace(0, 1, 500)])
    yield "6 lines", lines + random.normal(0, 4e-4, lines.shape)
    rings = [r * np.exp(1j * np.arange(0, 2 * np.pi, 0.003 / r)) for r in np.arange(1, 6) / 10]
    yield "5 contours", 0.5 + np.concatenate(rings).view(float).reshape(-1, 2)
    holes = np.repeat(random.random((50, 2)), 60, axis=0)
    yield "50 boreholes", np.column_stack([holes, np.tile(np.linspace(0, 1, 60), 50)])


def matern_surface(
    random: np.random.Generator, points: np.ndarray, smoothness: float
) -> np.ndarray:
    spread = np.sqrt(random.chisquare(2 * smoothness, (500, 1)) / (2 * smoothness))
    waves = random.normal(size=(500, points.shape[1])) / spread / 0.2
    return np.cos(points @ waves.T + random.uniform(0, 2 * np.pi, 500)).sum(axis=1) / 250**0.5


def patterns() -> None:
    """The true RMSE over that of all samples, with the model that made the data."""
    print("| Samples | Trend | Blended patches | At worst | The 40 nearest |")
    print("| --- | --- | --- | --- | --- |")
    random = np.random.default_rng(0)
    searches = (None, Neighborhood(40), Neighborhood())
    for name, places in sampling_patterns(random):
        for degree in (0, 2):
            ratios = []
            for smoothness, noise in SURFACES:
                targets = random.random((300, places.shape[1]))
                surface = matern_surface(random, np.vstack([targets, places]), smoothness)
                samples = Samples(places, random.normal(surface[300:], noise))
                reach = 0.2 / (2 * smoothness) ** 0.5
                model = f"{noise**2} Nug(0) + 1 Mat({reach}, kappa={smoothness})"
                errors = []
                for search in searches:
                    fitted = Kriging(model, trend=Trend(degree), neighborhood=search).fit(samples)
                    values = fitted.predict(targets, variances=False, allow_empty=True).values
                    errors.append(np.sqrt(np.mean((values - surface[:300]) ** 2)))
                ratios.append(np.array(errors[:2]) / errors[2])
            blended, nearest = np.transpose(ratios)
            figures = f"{blended.mean():.3f} | {blended.max():.3f} | {nearest.mean():.3g}"
            print(f"| {name} | {'Quadratic' if degree else 'None'} | {figures} |", flush=True)


def _time_kriging(folder: Path, count: int, cells: int) -> Timing:
    """Print and return the time of automatic kriging."""
    parameters = {
        "INPUT": write_samples(folder, count),
        "FIELD": "a",
        "OUTPUT": folder / "prediction.tif",
        "OUTPUT_STDERR": folder / "error.tif",
        **grid(cells),
    }
    timing = time_algorithm("kriging", parameters)
    print(
        f"{count:,} samples, {cells}² cells: {timing.seconds:.1f} s, "
        f"{timing.processor_seconds:.1f} s of processor time, {timing.megabytes:.0f} MB",
        flush=True,
    )
    return timing


def _print_ratio(words: str, first: Timing, second: Timing) -> None:
    processor = first.processor_seconds / second.processor_seconds
    print(f"{words}: {first.seconds / second.seconds:.1f}; in processor time {processor:.1f}")


def speed() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _time_kriging(Path(folder), 100_000, 1250)


def million() -> None:
    with tempfile.TemporaryDirectory() as folder:
        small = _time_kriging(Path(folder), 100_000, 1250)
        _print_ratio("Times as long", _time_kriging(Path(folder), 1_000_000, 4000), small)


def satellite(path: str) -> None:
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    known, hidden = table[table[:, 3] == 0], table[table[:, 3] == 1]
    fitted = Kriging().fit(Samples(known[:, :2], known[:, 2], geographic=True))
    prediction = fitted.predict(hidden[:, :2])
    errors, spread = hidden[:, 2] - prediction.values, prediction.standard_errors
    z = errors / spread
    # The continuous ranked probability score of a normal distribution.
    scores = spread * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    print(fitted.model)
    print(
        f"MAE {np.abs(errors).mean():.2f}, RMSE {np.sqrt(np.mean(errors**2)):.3f}, "
        f"CRPS {scores.mean():.2f}, 95% intervals cover {np.mean(np.abs(z) < 1.96):.1%}"
    )


def main() -> None:
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["satellite"]:
        satellite(*sys.argv[2:])
        return
    parts = {part.__name__: part for part in (patterns, speed, million)}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
