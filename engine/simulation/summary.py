"""Statistics over realizations, cell by cell and zone by zone. Realizations are the first axis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..prediction.statistics import quantile_name
from ..runtime.errors import InputError


def spread(values: np.ndarray, quantiles: Sequence[float]) -> dict[str, np.ndarray]:
    """Return the mean, the standard deviation (dividing by R - 1) and the quantiles, by name."""
    deviation = values.std(axis=0, ddof=1) if len(values) > 1 else values[0] * np.nan
    result = {"mean": values.mean(axis=0), "sd": deviation}
    if quantiles:
        columns = np.quantile(np.nan_to_num(values), quantiles, axis=0) + 0 * result["mean"]
        result.update(zip(map(quantile_name, quantiles), columns))
    return result


@dataclass(frozen=True)
class Questions:
    quantiles: Sequence[float] = ()
    thresholds: Sequence[float] = ()
    classes: Mapping[float, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not all(0 <= quantile <= 1 for quantile in self.quantiles):
            raise InputError("Quantiles lie between 0 and 1. Write them as in 0.05, 0.5, 0.95.")

    def events(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Tell where each threshold is exceeded and each class occurs, by name."""
        events = {f"above_{threshold:.12g}": values > threshold for threshold in self.thresholds}
        return {**events, **{name: values == code for code, name in self.classes.items()}}

    def of_cells(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Return the statistics of (R, cells) values. A cell that lacks a realization gets NaN."""
        blank = 0 * values.sum(axis=0)
        shares = {
            f"p_{name}": flags.mean(axis=0) + blank for name, flags in self.events(values).items()
        }
        return shares if self.classes else {**spread(values, self.quantiles), **shares}


def layer_thicknesses(levels: Sequence[float]) -> np.ndarray:
    """Return the thickness that each of two or more levels stands for.

    A layer reaches halfway to the next level, and an outer one as far outward as inward.
    """
    order = np.argsort(levels)
    thicknesses = np.empty(len(levels))
    thicknesses[order] = np.gradient(np.asarray(levels, dtype=float)[order])
    return thicknesses


class Zones:
    """Adds up, for each zone and realization, the mean and the size of each event.

    The `noun` for a size is area or volume.
    """

    def __init__(
        self, count: int, realizations: int, questions: Questions, noun: str = "area"
    ) -> None:
        self._questions, self.noun, self.sizes = questions, noun, np.zeros(count)
        names = [] if questions.classes else ["mean"]
        names += [f"{noun}_{event}" for event in questions.events(np.empty(0))]
        self._sums = {name: np.zeros((realizations, count)) for name in names}

    def add(self, zones: np.ndarray, sizes: np.ndarray, values: np.ndarray) -> None:
        """Add n cells with their zones and sizes, and their (R, n) values."""
        known = np.flatnonzero(np.isfinite(values).all(axis=0))
        known = known[np.argsort(zones[known], kind="stable")]
        present, starts = np.unique(zones[known], return_index=True)
        if not len(known):
            return
        values, sizes = values[:, known], sizes[known]
        self.sizes[present] += np.add.reduceat(sizes, starts)
        terms = {
            "mean": values,
            **{f"{self.noun}_{n}": f for n, f in self._questions.events(values).items()},
        }
        for name, total in self._sums.items():
            total[:, present] += np.add.reduceat(terms[name] * sizes, starts, axis=1)

    def by_realization(self) -> dict[str, np.ndarray]:
        """Return the (R, zones) values by name, with NaN for a zone without cells."""
        sizes = np.where(self.sizes > 0, self.sizes, np.nan)
        return {
            n: total / sizes if n == "mean" else total + 0 * sizes
            for n, total in self._sums.items()
        }

    def distributions(self) -> dict[str, np.ndarray]:
        """Summarize each zone's realizations, and its mean's chance to exceed each threshold."""
        columns = {self.noun: self.sizes}
        for name, values in self.by_realization().items():
            for statistic, column in spread(values, self._questions.quantiles).items():
                columns[name if statistic == "mean" else f"{name}_{statistic}"] = column
            if name == "mean":
                for event, flags in self._questions.events(values).items():
                    columns[f"p_mean_{event}"] = flags.mean(axis=0) + 0 * values[0]
        return columns


class Curves:
    """Adds up, for each realization, the size and the total above many increasing `thresholds`."""

    def __init__(self, realizations: int, thresholds: np.ndarray) -> None:
        self.thresholds = thresholds
        self._bins = np.zeros((2, realizations, len(thresholds) + 1))

    def add(self, sizes: np.ndarray, values: np.ndarray) -> None:
        """Add n cells with their sizes, and their (R, n) values."""
        is_known = np.isfinite(values).all(axis=0)
        sizes, count = sizes[is_known], self._bins.shape[2]
        for number, drawn in enumerate(values[:, is_known]):
            bins = np.searchsorted(self.thresholds, drawn)
            self._bins[:, number] += [np.bincount(bins, w, count) for w in (sizes, sizes * drawn)]

    def above(self) -> np.ndarray:
        """Return the (2, R, 1 + H) sizes and totals: of all cells, and above each threshold."""
        return self._bins[..., ::-1].cumsum(axis=2)[..., ::-1]
