"""Compare methods."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ... import engine
from ...engine.methods.comparison import without_ellipse
from ...engine.runtime.errors import InputError
from ...engine.runtime.job import Job
from ...engine.validation.comparison import SIGNIFICANCE, Standing, Trials, cleaned, compare
from ...engine.validation.folds import ValidationPlan
from ..base.algorithm import Algorithm
from ..layers import provenance as record
from ..layers import styles
from ..layers.samples import SampleLayers
from ..layers.writing import Columns, write_table
from ..listing.entry import Section
from ..parameters import barriers, covariates, declare, folds, model, samples, transform
from ..reports.comparison import write_report
from ..running.run import Run
from .rivals import MAPPED, RIVALS, Rival, Textbook

_MEASURES = {"rmse": "rmse", "mae": "mae", "bias": "me", "r2": "r2", "crps": "crps"}
_OF_ALL = ("BARRIERS", "Z_FIELD", "USE_Z", "MISSING_VALUE", "DUPLICATES", "CENSORED")
_OF_COVARIATES = ("COVARIATES", "COVARIATE_FIELDS", "CLASS_COVARIATES", "CLASS_FIELDS")


class CompareMethods(Algorithm):
    key = "comparemethods"
    title = "Compare methods"
    section = Section.VALIDATE
    keywords = (
        "interpolation cross validation ranking best IDW kriging RMSE CRPS test benchmark random "
        "forest spline"
    )
    guide = """
        Ranks the ways to make a map, by how well each predicts samples that it has not seen. All
        get the same hidden samples, or your own test layer, and each is fitted without them.

        RMSE is the typical error, and sets the rank. CRPS also judges the limits: lower is better.
        Coverage should be near 0.9. A lead can be luck, so the table says which methods are clearly
        worse than the best. Each row has the settings that repeat it.

        Under Methods you can add a forest, a forest with kriged residuals and a thin plate spline,
        which many papers compare with. They are only ranked: no tool here makes their maps.
        """

    def declare(self) -> list[Any]:
        rasters, *other_covariates = covariates.parameters()
        return [
            *samples.one_variable(),
            declare.main(
                declare.choices(
                    "METHODS",
                    "Methods",
                    "Those with covariates take part only if there are some. The transform is the "
                    "logarithm, or normal scores if some values are not positive. The forests and "
                    "the spline are off unless you check them, since no tool here maps them.",
                    [rival.name for rival in RIVALS],
                    range(len(MAPPED)),
                )
            ),
            declare.main(rasters),
            declare.main(
                declare.source(
                    "TEST",
                    "Test samples (unset: hide some in turn)",
                    "Withheld points that have the same value field, and any covariate fields.",
                    declare.POINTS,
                )
            ),
            declare.count(
                "FOLDS",
                "Number of folds (unset: 5 or 10)",
                "The samples are hidden in so many groups, one group at a time.",
                least=2,
            ),
            *folds.parameters(automatic=True),
            model.isotropic(),
            *other_covariates,
            barriers.parameter(),
            *samples.depth(),
            *samples.cleaning(),
            declare.sink(
                "OUTPUT",
                "Ranking",
                "A row for each method: rank, method, rmse, mae, bias, r2, crps, coverage, "
                "p_value, p_crps, verdict, algorithm and settings.",
                declare.TABLES,
            ),
            declare.report("The ranking, which differences are real, and how to repeat each row."),
            declare.text_output("BEST", "Best method"),
        ]

    def check(self, run: Run) -> None:
        folds.check(run)
        if run.is_set("TEST") and (run.is_set("FOLDS") or run.is_set("MASK")):
            raise InputError("With TEST, no samples are hidden. Clear FOLDS and MASK, or TEST.")

    def execute(self, run: Run) -> None:
        job = run.job
        layers = samples.read(run, job.part(0, 0.03))
        trend = engine.Trend(covariates=layers.covariates.names, classes=layers.covariates.classes)
        given, shores = layers.samples[0], barriers.read(run, layers)
        if shores:
            (given,) = shores.place([given], job.part(0.03, 0.08))
        known = cleaned(given, samples.read_duplicates(run), trend, job)
        trials = _trials(run, layers, known, job.part(0.08, 0.1))
        job.info(trials.how)
        rivals = _rivals(run, known)
        methods = {name: rival.method(trend, shores) for name, rival in rivals.items()}
        if run.flag("ISOTROPIC"):
            methods = {name: without_ellipse(method) for name, method in methods.items()}
        standings = compare(methods, trials, job.part(0.1, 0.95))
        columns = _columns(run, standings, rivals)
        for standing, verdict in zip(standings, columns["verdict"]):
            if standing.validation:
                job.info(f"{standing.name}: RMSE {standing.validation.rmse:.5g}, {verdict}.")
        write_table(run, "OUTPUT", columns, job.part(0.95, 0.96))
        styles.present(run, "OUTPUT", f"Methods for {known.name}, ranked")
        run.results["BEST"] = standings[0].name
        ranked = [rivals[standing.name] for standing in standings if standing.validation]
        commands = {r.name: _command(run, r) for r in ranked if isinstance(r, Rival)}
        unmapped = {r.name: r.description for r in ranked if isinstance(r, Textbook)}
        write_report(run, known.name, trials.how, columns, commands, unmapped)


def _trials(run: Run, layers: SampleLayers, known: engine.Samples, job: Job) -> Trials:
    if run.is_set("TEST"):
        return Trials.by_test(known, replace(layers.samples[1], name=known.name), job)
    hiding = ValidationPlan(run.integer("FOLDS"), **folds.read(run, layers))
    return Trials.by_folds(known, hiding, job)


def _rivals(run: Run, known: engine.Samples) -> dict[str, Rival | Textbook]:
    chosen = [RIVALS[index] for index in run.choices("METHODS")]
    possible = [rival for rival in chosen if known.covariates or not rival.needs_covariates]
    if not possible:
        raise InputError("Choose one or more METHODS, or give the COVARIATES that they need.")
    number = transform.WORDS.index("log" if known.values.min() > 0 else "normal score")
    return {rival.name: rival for rival in (plain.with_transform(number) for plain in possible)}


def _verdict(standing: Standing) -> str:
    if standing.validation is None:
        return f"not ranked: {standing.remark}"
    if math.isnan(standing.p_value):
        return "best"
    return "clearly worse" if standing.p_value < SIGNIFICANCE else "within chance of the best"


def _columns(
    run: Run, standings: Sequence[Standing], rivals: Mapping[str, Rival | Textbook]
) -> Columns:
    def measure(name: str) -> np.ndarray:
        return np.array([getattr(standing.validation, name, math.nan) for standing in standings])

    algorithms, settings = zip(*(_source(run, rivals[standing.name]) for standing in standings))
    return {
        "rank": np.arange(1, len(standings) + 1),
        "method": [standing.name for standing in standings],
        **{column: measure(name) for column, name in _MEASURES.items()},
        "coverage": np.array([standing.coverage for standing in standings]),
        "p_value": np.array([standing.p_value for standing in standings]),
        "p_crps": np.array([standing.p_crps for standing in standings]),
        "verdict": list(map(_verdict, standings)),
        "algorithm": list(algorithms),
        "settings": list(settings),
    }


def _source(run: Run, rival: Rival | Textbook) -> tuple[str, str]:
    """Return the algorithm that makes a rival's map, and its settings."""
    if isinstance(rival, Textbook):
        return "none: it is only compared", rival.description
    return f"qgstat:{rival.algorithm}", record.joined(_words(run, rival))


def _words(run: Run, rival: Rival) -> list[str]:
    """Return the parameters that make a rival's map, beside its samples and outputs."""
    names = [*_OF_ALL, *(_OF_COVARIATES if rival.takes_covariates else ())]
    if rival.algorithm == "trendsurface":
        names.remove("CENSORED")
    if rival.algorithm in ("kriging", "automaticmap"):
        names.append("ISOTROPIC")
    fixed = [f"{name}={value}" for name, value in rival.settings.items()]
    return [
        *fixed,
        *record.words([setting for setting in record.settings_of(run) if setting.name in names]),
    ]


def _command(run: Run, rival: Rival) -> str:
    source = record.words(
        [setting for setting in record.settings_of(run) if setting.name == "INPUT"]
    )
    field = f"{'FIELDS' if rival.algorithm == 'automaticmap' else 'FIELD'}={run.fields('FIELD')[0]}"
    words = [*source, field, *_words(run, rival), "OUTPUT=map.tif"]
    return f"qgis_process run qgstat:{rival.algorithm} -- {record.joined(words)}"
