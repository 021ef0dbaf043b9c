"""Finds whether a survey preferred high or low ground, and by how much.

Kriging takes the sites as given. But if they were chosen by the look of the ground, a gap says that
the ground there looked poor. Let the density of sites be proportional to exp(β S), where S is the
field without its nugget. A place that has a sample then has the distribution of any other place,
weighted by exp(β S). For a Gaussian with the variance v, that moves the mean by β v. Leaving
samples out calibrates the map for places with a sample, so all others must be moved back by β v.

Sites that were added around high results crowd on high ground too, but say nothing new. They lie
closer together or more evenly than chance would put them, which tells the two apart.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.declustering import places_in_hull
from ..runtime.job import Job
from ..runtime.libraries import optimize, spatial, special
from .member import Member
from .sites import SampleSites, some_rows

# So many places and samples give a mean of the map to 3% of its standard deviation.
_PLACES = 1500
# Fewer samples or places cannot show a preference.
_FEWEST = 20
# About one survey in ten is expected to have a preference, with this standard deviation of β. A β
# of 0.7 doubles the density for each standard deviation of the field. Both are judgments.
_PRIOR_ODDS, _USUAL_PREFERENCE = 0.1, 1.0
# Among sites that fall by chance, the logarithm of the area that is empty around a place has the
# standard deviation π/√6. The edge of a survey adds a little.
_SPREAD_BY_CHANCE = 1.33
# Over repeated surveys of n sites, both misfits have this standard deviation times 1/√n. The second
# number allows for a density that is only roughly exp(β S).
_MISFIT_BY_CHANCE, _MISFIT_OF_THE_MODEL = 1.75, 0.1
# The standard deviations of the two misfits among the designs of the development sets.
_MISFITS_OF_DESIGNS = np.array([1.7, 0.8])
# Crowding is notable at so many standard errors, if it would move the map by this many standard
# deviations of the field.
_CLEAR, _NOTABLE = 4.0, 0.1


@dataclass(frozen=True)
class Preference:
    """How the density of the sites follows the field.

    Attributes:
        strength: β, in the scores' units, times the chance that the sites were chosen like that.
        crowding: 1 if the sites notably crowd on high ground, -1 on low ground, and else 0.
        is_allowed_for: Whether most of that is in the `strength`.
    """

    strength: float = 0.0
    crowding: int = 0
    is_allowed_for: bool = False


def find_preference(member: Member, sites: SampleSites, job: Job) -> Preference:
    """Compare a member's predictions at the left-out samples with those all over their hull.

    The drift is left out of both, since sites that follow a covariate mislead no one who has it.
    """
    samples = member.fit.variable.samples
    if samples.dimensions != 2 or len(sites.outline) or len(samples) < _FEWEST:
        return Preference()
    places = places_in_hull(samples, _PLACES)
    places = places[samples.space.components(places) >= 0]
    if len(places) < _FEWEST:
        return Preference()
    mapped, variances = member.fit.at(places, job)
    rows = some_rows(samples.take(sites.tested), _PLACES)
    left_out = member.errors.left_out.take(rows)
    sampled = left_out.means - left_out.trend
    strength, error = _estimate(sampled, mapped)

    tree = spatial.cKDTree(samples.positions.T, balanced_tree=False)
    around_samples = tree.query(samples.positions.T[sites.tested[rows]], 2)[0][:, 1]
    around_places = tree.query(samples.space.positions(places).T)[0]
    if not (around_samples.all() and around_places.any()):
        return Preference()
    # An empty area times the density has one distribution, around samples and any other places.
    empty = 2 * np.log(around_samples) + strength * sampled
    is_apart = around_places > 0
    clustering = np.mean(2 * np.log(around_places[is_apart]) + strength * mapped[is_apart])
    clustering -= empty.mean()
    by_chance = _chance_of_random_sites(clustering, empty.std() - _SPREAD_BY_CHANCE, len(rows))
    # The odds of a preference are Savage and Dickey's: the prior over the posterior density at 0.
    log_odds = np.log(_PRIOR_ODDS * error / _USUAL_PREFERENCE) + (strength / error) ** 2 / 2
    chance = float(by_chance * special.expit(log_odds))
    # Samples that do not raise the chance above the prior one leave the map as it is.
    chance = max(chance - _PRIOR_ODDS * (1 - chance), 0)

    # Samples in a cluster repeat each other's evidence.
    is_clear = abs(strength) > _CLEAR * error * np.exp(max(clustering, 0) / 2)
    is_notable = abs(strength) * (variances.mean() - member.model.nugget) > _NOTABLE
    crowds = is_notable and (is_clear or chance > 0.5)
    return Preference(chance * strength, int(np.sign(strength)) * int(crowds), chance > 0.5)


def _estimate(sampled: np.ndarray, mapped: np.ndarray) -> tuple[float, float]:
    """Return the β at which the map, weighted by exp(β S), has the samples' mean, and its error."""
    count = 1 / (1 / len(sampled) + 1 / len(mapped))
    departures = mapped - sampled.mean()

    def loss(strength: float) -> float:
        prior = (strength / _USUAL_PREFERENCE) ** 2 / 2
        return float(count * special.logsumexp(strength * departures) + prior)

    strength = float(optimize.minimize_scalar(loss).x)
    weights = special.softmax(strength * departures)
    variance = weights @ departures**2 - (weights @ departures) ** 2
    return strength, float(count * variance + _USUAL_PREFERENCE**-2) ** -0.5


def _chance_of_random_sites(clustering: float, unevenness: float, count: int) -> float:
    """Return the chance, from even odds, that sites with these misfits follow no design."""
    misfits = np.array([clustering, unevenness])
    by_chance = np.hypot(_MISFIT_BY_CHANCE / count**0.5, _MISFIT_OF_THE_MODEL)
    log_odds = np.log(_MISFITS_OF_DESIGNS / by_chance) - (misfits / by_chance) ** 2 / 2
    return float(special.expit((log_odds + (misfits / _MISFITS_OF_DESIGNS) ** 2 / 2).sum()))
