"""Where to sample next, and which stations to give up."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPoint, QgsWkbTypes

from ... import engine
from ...engine.data.samples import site_numbers
from ...engine.design.criteria import Criterion, MeanVariance, Misclassification
from ...engine.design.domain import among_barriers
from ...engine.design.network import NEW_SITES, Network, Ranking, check_sites, check_stations
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.variogram.coregionalization import Coregionalization
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.writing import write_extended, write_geometries
from ..listing.entry import Section
from ..parameters import barriers, declare, model, samples, survey, transform
from ..reports.design import Finding, write_report
from ..running.run import Run

_CRITERIA = (
    "New sites: lowest mean kriging variance",
    "New sites: least uncertainty about a threshold",
    "Existing stations: least loss if given up",
)
# The places of two criteria among the options above.
_MISCLASSIFICATION, _LOSS = 1, 2
# A round number of sites, about a day's work in the field.
_DEFAULT_COUNT = 10
# More numbered dots would hide each other.
_MOST_NUMBERED = 100


class SuggestSamples(Algorithm):
    key = "suggestsamples"
    title = "Suggest samples"
    section = Section.EXPLORE
    keywords = "sampling design network optimization infill monitoring stations"
    guide = """
        Proposes where to sample next, in a mask or among candidate sites. The sites are chosen
        together and then ranked, each with the gain that it brings after those before it. Give the
        samples and their field. Without a field or without any samples, give a variogram model.

        The lowest mean kriging variance gives the best map overall. The least uncertainty about a
        threshold puts sites where it is unclear whether a limit is exceeded. The third criterion
        ranks the existing stations instead, from the one that would be missed least.

        The report shows the error against the number of sites: stop where the curve flattens. For
        fewer sites, run again with that number, which does a little better than the first ranks.
        """

    def declare(self) -> list[Any]:
        layer, field = samples.one_variable()
        count_hint = f"Unset, {_DEFAULT_COUNT} new sites are proposed, or all stations are ranked."
        mask_hint = "The area to map, in which the sites lie."
        candidates_hint = "The sites to choose from. Unset, any cell of the area may become one."
        threshold_hint = "For the least uncertainty: the limit, in the units of the field."
        return [
            declare.optional(layer, "The samples that there are already, if any."),
            declare.optional(field, "The measured value. It is not needed with a complete model."),
            declare.main(declare.count("COUNT", "Number of sites", count_hint, least=1)),
            declare.main(declare.source("MASK", "Mask polygons", mask_hint, declare.POLYGONS)),
            declare.main(
                declare.source("CANDIDATES", "Candidates", candidates_hint, declare.POINTS)
            ),
            declare.main(
                declare.choice("CRITERION", "Criterion", "What to make small.", _CRITERIA)
            ),
            declare.main(declare.number("THRESHOLD", "Threshold", threshold_hint)),
            *transform.parameters(back=False),
            *model.parameters(),
            model.isotropic(),
            declare.number(
                "MIN_SPACING",
                "Least spacing",
                "The least straight distance from a new site to any other site or sample; in "
                "meters for longitude and latitude.",
                least=0,
            ),
            barriers.parameter(),
            declare.extent("EXTENT", "Extent", "The area to map, or the part of the mask."),
            declare.number(
                "CELL_SIZE",
                "Cell size (unset: automatic)",
                "Of the cells that stand for the area, in the units of the CRS.",
                least=0,
            ),
            samples.error_field(),
            *samples.cleaning(),
            declare.sink(
                "OUTPUT",
                "Ranked sites",
                "Points with their rank, their gain or loss, and the criterion after them.",
                declare.POINTS,
            ),
            declare.report("The error before and after, and against the number of sites."),
            *model.outputs(),
            declare.number_output("BEFORE", "Criterion before"),
            declare.number_output("AFTER", "Criterion after"),
        ]

    def check(self, run: Run) -> None:
        criterion, given = run.choice("CRITERION"), model.read(run)
        if not run.is_set("INPUT") and (run.is_set("FIELD") or criterion == _LOSS):
            raise InputError("There are no samples. Choose their layer (INPUT).")
        if not any(map(run.is_set, ("INPUT", "MASK", "CANDIDATES", "EXTENT"))):
            raise InputError("Say where the sites may lie: give MASK, CANDIDATES or EXTENT.")
        if not run.is_set("FIELD") and not (given and given.is_complete):
            raise InputError(
                "Without values, no model can be fitted. Choose the samples' FIELD, or give a "
                "MODEL with all its numbers, such as 1 Sph(500)."
            )
        if criterion == _MISCLASSIFICATION and not (
            run.is_set("FIELD") and run.is_set("THRESHOLD")
        ):
            raise InputError(
                "Uncertainty about a threshold needs THRESHOLD, and samples with a FIELD."
            )
        if run.number("CELL_SIZE") == 0:
            raise InputError("CELL_SIZE must be above 0. Clear it to have one chosen.")
        if criterion != _LOSS:
            NEW_SITES.check(run.integer("COUNT"))
        idle = {
            "THRESHOLD": criterion != _MISCLASSIFICATION,
            "MIN_SPACING": criterion == _LOSS,
            "ERROR_FIELD": not run.is_set("FIELD"),
        }
        for name in filter(run.is_set, idle):
            if idle[name]:
                run.job.warn(f"{name} has no effect with this CRITERION and these inputs.")

    def execute(self, run: Run) -> None:
        job, kind = run.job, run.choice("CRITERION")
        given = survey.read(run, job.part(0, 0.05))
        (measured,), cells = given.layers.samples, given.cells
        shores = barriers.read(run, given.layers)
        if shores:
            measured, cells = among_barriers(shores, measured, cells, job.part(0.05, 0.1))
        _check_size(run, measured, given.places, cells)
        existing, models, fitted = _modeled(run, measured, shores, job.part(0.1, 0.2))
        direct = models.direct(existing.name)
        model.write(run, Coregionalization.independent({"": direct}))
        network, step = Network(existing, direct, cells), job.part(0.2, 0.9)
        if kind == _LOSS:
            count = min(run.integer("COUNT") or len(existing), len(existing))
            ranking = network.rank_losses(count, step)
            sites, rows = existing.coordinates[ranking.rows], existing.ids[ranking.rows]
        else:
            criterion: Criterion = MeanVariance()
            if fitted and kind == _MISCLASSIFICATION:
                criterion = Misclassification(fitted, run.number("THRESHOLD") or 0.0)
            inside = np.flatnonzero(existing.space.components(given.places) >= 0)
            count, spacing = run.integer("COUNT") or _DEFAULT_COUNT, run.number("MIN_SPACING") or 0
            ranking = network.suggest(given.places[inside], count, spacing, criterion, step)
            sites, rows = given.places[inside[ranking.rows]], given.rows[inside[ranking.rows]]
        _write(run, given, ranking, sites, rows, job.part(0.9, 0.92))
        label = fitted.variables[0].label if fitted else ""
        threshold = run.number("THRESHOLD") if kind == _MISCLASSIFICATION else None
        finding = Finding(ranking, sites, existing, direct, label, threshold, kind == _LOSS)
        job.info(finding.summary)
        write_report(run, finding)


def _check_size(run: Run, measured: engine.Samples, places: np.ndarray, cells: np.ndarray) -> None:
    """Refuse before the fit, which makes one sample of those that share a place."""
    distinct = len(np.unique(site_numbers(measured.positions)))
    if run.choice("CRITERION") == _LOSS:
        check_stations(distinct, cells)
    else:
        check_sites(run.integer("COUNT") or _DEFAULT_COUNT, distinct, places, cells)


def _modeled(
    run: Run, measured: engine.Samples, shores: Any, job: Job
) -> tuple[engine.Samples, Coregionalization, engine.Fitted | None]:
    """Return the samples with one at each place, their model, and any kriging of their values."""
    method = engine.Kriging(
        model.read(run),
        back_transform=False,
        duplicates=samples.read_duplicates(run),
        barriers=shores,
        isotropic=run.flag("ISOTROPIC"),
        **(transform.read(run) if run.is_set("FIELD") else {}),
    )
    if run.is_set("FIELD"):
        fitted = method.fit(measured, feedback=job)
        return fitted.variables[0].samples, fitted.strata[0].models, fitted
    # The values are placeholders, so remarks on them would mislead.
    checked = method.fit(measured, feedback=job.muted())
    if len(checked.variables[0].samples) < len(measured):
        job.warn("Some samples share a place, and count as one there.")
    return checked.variables[0].samples, checked.strata[0].models, None


def _write(
    run: Run, given: survey.Survey, ranking: Ranking, sites: np.ndarray, rows: np.ndarray, job: Job
) -> None:
    """Write the ranked sites. `rows` are those of the stations or candidates in their table."""
    is_loss, scores = run.choice("CRITERION") == _LOSS, ranking.scores
    change = "loss" if is_loss else "gain"
    columns = {
        "rank": np.arange(1, len(sites) + 1),
        change: np.abs(np.diff(scores)),
        "criterion": scores[1:],
    }
    table, names = given.layers.table if is_loss else given.candidates, {"rank": "rank"}
    if table:
        names = write_extended(run, "OUTPUT", table, columns, job, rows)
    else:
        points = (QgsGeometry(QgsPoint(x, y)) for x, y in sites.tolist())
        crs = given.layers.frame.crs
        write_geometries(run, "OUTPUT", columns, points, QgsWkbTypes.Type.Point, crs, job)
    title = "Stations by least loss" if is_loss else "Suggested samples"
    style = styles.numbered(names["rank"])
    if len(sites) > _MOST_NUMBERED:
        style = styles.graduated(names["rank"], columns["rank"])
    styles.present(run, "OUTPUT", title, style)
    run.results.update(BEFORE=float(scores[0]), AFTER=float(scores[-1]))
