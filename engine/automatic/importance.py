"""Tells how much each covariate does for an automatic map. Only a report asks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..runtime.job import Job
from .blend import Blend
from .drift_search import NOT_USED, Importance


def importances(blends: Sequence[Blend], job: Job) -> dict[str, Importance]:
    """Return each covariate's importance, averaged over the blends, with the best first."""
    averages = {name: Importance(NOT_USED, 0.0, 0.0) for name in blends[0].samples.covariates}
    for blend in blends if averages else ():
        for member, weight in zip(blend.members, blend.weights):
            for name, importance in member.importances(job).items():
                so_far, share = averages[name], weight / len(blends)
                averages[name] = replace(
                    so_far,
                    form=importance.form if so_far.form == NOT_USED else so_far.form,
                    alone=so_far.alone + share * importance.alone,
                    besides=so_far.besides + share * importance.besides,
                )
        if blend.interactions:
            for name, lowered in blend.interactions.importances(job).items():
                in_forest = (averages[name].in_forest or 0.0) + lowered / len(blends)
                averages[name] = replace(averages[name], in_forest=in_forest)

    def rank(name: str) -> tuple[float, float]:
        importance = averages[name]
        return -importance.besides - (importance.in_forest or 0.0), -importance.alone

    return {name: averages[name] for name in sorted(averages, key=rank)}
