"""Rates of events in populations, as in Poisson kriging.

A rate z = s · count / population varies around the risk with the variance s · m / population, where
m is the mean rate of all people, and s says per how many people the rates are given.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..data.targets import Targets
from ..kriging.conditioned import TransformedModel
from ..prediction.block_averages import JointDistribution
from ..prediction.conditioned import Forecaster
from ..prediction.copula import Copula
from ..prediction.distribution import Distribution, Forecast, Request
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import counted

# Rates are given per million people, per 100,000 and so on, down to per person.
_USUAL_BASES = (1e6, 1e5, 1e4, 1e3, 1e2, 1.0)
# So many different counts must be this near to whole numbers, which chance all but never gives.
_FEWEST_COUNTS, _NEARLY_WHOLE, _MOST_SHARE_OFF = 8, 0.06, 0.2


class RateModel(TransformedModel):
    """A conditioned model of a risk. What kriging would put below 0 lies at 0."""

    def forecaster(self, request: Request, job: Job) -> Forecaster:
        return _RateForecaster(super().forecaster(request, job))


class _RateForecaster:
    def __init__(self, kriging: Forecaster) -> None:
        self.names, self.batch_size, self._kriging = kriging.names, kriging.batch_size, kriging

    def predict(self, targets: Targets) -> Forecast:
        forecast = self._kriging.predict(targets)
        return replace(forecast, distributions=[*map(_NotNegative, forecast.distributions)])

    def jointly(self, targets: Targets, variable: int) -> JointDistribution:
        return self._kriging.jointly(targets, variable)

    def copula(self, targets: Targets, variable: int) -> Copula:
        return self._kriging.copula(targets, variable)


@dataclass(frozen=True, eq=False)
class _NotNegative:
    """The `kriged` distribution, cut off at 0. Its variance stays that of kriging."""

    kriged: Distribution

    @property
    def means(self) -> np.ndarray:
        return np.maximum(self.kriged.means, 0.0)

    @property
    def variances(self) -> np.ndarray | None:
        return self.kriged.variances

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        return np.maximum(self.kriged.quantiles(probabilities), 0.0)

    def exceedance(self, threshold: float) -> np.ndarray:
        chances = self.kriged.exceedance(threshold)
        return np.maximum(chances, 1.0) if threshold < 0 else chances


def unit_variances(rates: np.ndarray, populations: np.ndarray, name: str) -> np.ndarray:
    """Return the error variances of rates that are given per person."""
    if (rates < 0).any():
        raise InputError(
            f"{name} has {counted(int((rates < 0).sum()), 'negative value')}, so it is no rate. "
            "Choose the field of counts divided by the population, or clear POPULATION_FIELD."
        )
    return np.average(rates, weights=populations) / populations


def evident_base(rates: np.ndarray, populations: np.ndarray) -> float | None:
    """Return per how many people the rates are given: the most that makes their counts whole.

    Failing that, rates of at most 1 are taken to be per person.
    """
    # Rounded rates give away the counts of small populations best.
    rows = np.flatnonzero(rates > 0)
    rows = rows[np.argsort(populations[rows], kind="stable")][: max(len(rows) // 2, 20)]
    if len(np.unique(rates[rows] * populations[rows])) >= min(_FEWEST_COUNTS, len(rows)) > 4:
        step = _last_digit(rates[rows])
        for base in _USUAL_BASES:
            # Where any rate with so few digits would give whole counts, they prove nothing.
            people = populations[rows] / base
            if _are_whole(rates[rows] * people) and not _are_whole(step * people):
                return base
    return 1.0 if rates.max() <= 1 else None


def _are_whole(counts: np.ndarray) -> bool:
    is_whole = (np.abs(counts - np.rint(counts)) < _NEARLY_WHOLE) & (counts > 0.5)
    return bool(is_whole.mean() >= 1 - _MOST_SHARE_OFF)


def _last_digit(rates: np.ndarray) -> float:
    """Return the value of the last decimal that rounded rates have, such as 0.1, or else 0."""
    for decimals in range(4):
        if np.allclose(rates, rates.round(decimals), rtol=1e-6, atol=0):
            return 10.0**-decimals
    return 0.0
