"""The neighborhood that prediction takes when the user sets no maximum number of points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..data.neighborhood import Neighborhood
from ..data.samples import Samples
from .index import Search

# Up to so many samples, one system of them all is quick. Its cost for each target grows with the
# square of the count.
GLOBAL_UP_TO = 1000
# The nearest samples screen the rest, so a few tens give nearly the result of all.
LOCAL_POINTS = 40
# A radius that typically holds more samples than this is slow, since each target has its own
# system. It then gets a maximum number of points too.
_MOST_IN_A_RADIUS = 200
# Variables that inform each other share one system, which may be this many times as large.
_JOINT_GROWTH = 3
# However many variables share a system, each keeps so many neighbors. The number is a judgment.
_FEWEST_POINTS = 16


def fit_one_system(sizes: Sequence[int], joint: bool) -> bool:
    """Tell whether variables with so many samples are quick to krige from all of them."""
    return max(sizes) <= GLOBAL_UP_TO and (not joint or sum(sizes) <= _JOINT_GROWTH * GLOBAL_UP_TO)


def kriging_neighborhood(
    samples: Sequence[Samples], rules: Neighborhood, joint: bool = False
) -> Neighborhood:
    """Return `default_neighborhood`, or blended patches for many samples without any rule."""
    has_rules = replace(rules, automatic=False) != Neighborhood()
    if has_rules or fit_one_system([len(variable) for variable in samples], joint):
        return default_neighborhood(samples, rules, joint)
    return Neighborhood(blended=True)


def default_neighborhood(
    samples: Sequence[Samples], rules: Neighborhood, joint: bool = False
) -> Neighborhood:
    """Return `rules` as they are if that is quick, and else with a maximum number of points.

    Several variables, or the classes of one, get the neighborhood that each would get alone. It
    shrinks only where they are kriged in one `joint` system and that would grow too large.
    """
    rules = replace(rules, automatic=False)
    # Behind edges each target has its own system, so even a modest global one is slow.
    is_small = fit_one_system([len(variable) for variable in samples], joint) and not rules.edges
    if is_small or rules.max_per_sector or rules.delaunay_order:
        return rules
    plain = Neighborhood(radius=rules.radius, square=rules.square)
    typical = [
        Search(variable.coordinates, plain, variable.space).typical_count() for variable in samples
    ]
    # Each target has a system of its own here, so a joint one gets no more room.
    if (sum(typical) if joint else max(typical)) <= _MOST_IN_A_RADIUS:
        return rules
    count = LOCAL_POINTS
    if joint:
        count = min(count, max(_JOINT_GROWTH * LOCAL_POINTS // len(samples), _FEWEST_POINTS))
    return replace(rules, max_points=max(count, rules.min_points))
