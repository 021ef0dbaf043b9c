"""Fits models to a table of sample variograms: each by itself, or as a coregionalization."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...engine.fitting.least_squares import (
    DEFAULT_FAMILIES,
    Fit,
    LagData,
    Weighting,
    fit_best,
    fit_least_squares,
)
from ...engine.fitting.lmc import fit_lmc
from ...engine.runtime.errors import InputError
from ...engine.variogram.anisotropy import Anisotropy
from ...engine.variogram.coregionalization import Coregionalization
from ...engine.variogram.model import VariogramModel
from ...engine.variogram.sample import SampleVariogram, by_variables
from ..base.algorithm import Algorithm
from ..layers.variogram_tables import read_variograms
from ..listing.entry import Section
from ..parameters import declare, model
from ..reports import methods
from ..reports.page import report
from ..reports.variograms import add_variograms
from ..running.run import Run

_FAMILIES = {
    "Sph": "Spherical",
    "Exp": "Exponential",
    "Gau": "Gaussian",
    "Mat": "Matérn",
    "Ste": "Matérn (Stein)",
    "Exc": "Exponential class",
    "Cir": "Circular",
    "Pen": "Pentaspherical",
    "Cub": "Cubic",
    "Bes": "Bessel",
    "Lin": "Linear with sill",
    "Pow": "Power",
    "Hol": "Hole effect",
    "Wav": "Wave",
    "Per": "Periodic",
}


def _table() -> Any:
    hint = "The table from Sample variogram or Raster variogram."
    return declare.required(declare.source("INPUT", "Sample variogram", hint, declare.TABLES))


def _outputs() -> list[Any]:
    return [
        declare.report("The sample variogram with the fitted curve."),
        *model.outputs(),
        declare.number_output("WEIGHTED_ERROR", "Weighted sum of squared errors"),
    ]


def _write(
    run: Run,
    variograms: Sequence[SampleVariogram],
    unit: str,
    models: Coregionalization,
    error: float,
    description: str,
    rivals: Sequence[Fit] = (),
) -> None:
    single = len(models.models) == 1 and not models.has_cross_models
    text = Coregionalization.independent({"": models.direct(models.names[0])}) if single else models
    model.write(run, text, f"For {', '.join(models.names)}; distances in {unit}.")
    run.results["WEIGHTED_ERROR"] = error
    run.job.info(f"Fitted model: {text}")
    run.job.info(f"Weighted sum of squared errors: {error:.8g}")
    with report(run, f"Variogram model of {', '.join(models.names)}") as page:
        if page:
            page.code(str(text))
            page.paragraph(
                f"The weighted sum of squared errors is {error:.6g}. Distances are in {unit}."
            )
            add_variograms(
                page,
                [variogram for variogram in variograms if models.get(*variogram.variables)],
                models,
                unit,
            )
            if len(rivals) > 1:
                page.heading("The model types that were tried")
                page.table(
                    ["Weighted error", "Model"], [(fit.error, fit.model.text(4)) for fit in rivals]
                )
            page.methods(description)


class FitVariogram(Algorithm):
    key = "fitvariogram"
    title = "Fit variogram"
    section = Section.VARIOGRAM
    keywords = "model weighted least squares nugget sill range anisotropy"
    guide = """
        Fits a smooth curve, the variogram model, to a sample variogram. Kriging needs that curve.
        Copy the fitted model into Kriging, or connect the two in the model builder.

        Leave the model empty to try several types and keep the best. Or name the terms, with or
        without starting values: Nug + Exp, or 0.1 Nug(0) + 0.5 Sph(1000). Each term is a partial
        sill, a type and a range. Put @ before a number to keep it fixed, as in @0.05 Nug(0) or
        Mat(300, kappa=@1.5).

        With three or more directions in the table, anisotropy is fitted too: Sph(900, 30, 0.5) has
        range 900 at 30° from north, and half of that across. Look at the plot in the report, and
        mind any warning that a value ended on a bound.
        """

    def declare(self) -> list[Any]:
        hint = (
            "Terms to fit, such as Nug + Sph or 0.1 Nug(0) + 0.5 Sph(1000). Empty, the model types "
            "below are tried."
        )
        default = [list(_FAMILIES).index(code) for code in DEFAULT_FAMILIES]
        return [
            _table(),
            *model.parameters("Starting model (empty: automatic)", hint),
            model.isotropic(),
            declare.main(
                declare.choices(
                    "MODEL_TYPES",
                    "Model types to try",
                    "Used when the starting model is empty. Each gets a nugget.",
                    list(_FAMILIES.values()),
                    default,
                )
            ),
            model.weights(),
            declare.flag(
                "FIT_ANISOTROPY",
                "Add anisotropy to the starting model",
                "Needs three or more directions. An angle and ratio in the starting model are "
                "fitted anyway.",
            ),
            *_outputs(),
        ]

    def execute(self, run: Run) -> None:
        job, given, weighting = run.job, model.read(run), Weighting(run.choice("WEIGHTS"))
        variograms, unit = read_variograms(run.required("Source", "INPUT"), job.part(0, 0.1))
        groups = by_variables(variograms)
        direct = [first for first, second in groups if first == second]
        if not direct:
            raise InputError(
                "The table holds cross variograms only. Use Fit coregionalization on a full table."
            )
        starts = given and given.select(direct)
        codes = [list(_FAMILIES)[index] for index in run.choices("MODEL_TYPES")]
        fits: dict[tuple[str, str], list[Fit]] = {}
        for index, (pair, lags) in enumerate(groups.items()):
            start = starts and starts.get(*pair)
            if start:
                start = _with_anisotropy(start, lags) if run.flag("FIT_ANISOTROPY") else start
                fits[pair] = [fit_least_squares(lags, start, weighting, job)]
            elif pair[0] == pair[1]:
                fits[pair] = fit_best(lags, codes, weighting, job, run.flag("ISOTROPIC"))
            job.progress(0.1 + 0.7 * (index + 1) / len(groups))
        for pair, (best, *_) in fits.items():
            for remark in best.remarks:
                job.warn(f"{', '.join(dict.fromkeys(pair))}: {remark}" if len(fits) > 1 else remark)
        models = Coregionalization({pair: ranked[0].model for pair, ranked in fits.items()})
        rivals = next(iter(fits.values())) if len(fits) == 1 else ()
        error = sum(ranked[0].error for ranked in fits.values())
        description = methods.least_squares_fit(models, weighting, len(rivals))
        _write(run, variograms, unit, models, error, description, rivals)


def _with_anisotropy(start: VariogramModel, lags: Sequence[SampleVariogram]) -> VariogramModel:
    if "angle" not in LagData(lags).anisotropy_names():
        raise InputError(
            "Anisotropy needs three or more directions. Compute the variogram for 0, 45, 90, 135."
        )
    return VariogramModel(
        tuple(
            replace(s, anisotropy=s.anisotropy or Anisotropy(ratio=0.7))
            if s.family.has_range
            else s
            for s in start.structures
        )
    )


class FitCoregionalization(Algorithm):
    key = "fitlmc"
    title = "Fit coregionalization"
    section = Section.VARIOGRAM
    keywords = "LMC linear model cross variogram cokriging"
    guide = """
        Fits the variograms of several variables together, for cokriging. The result is always a
        valid linear model of coregionalization: all variograms share their types and ranges, and
        differ only in their partial sills.

        Run Sample variogram with all the fields first. Leave the structures empty to have a type
        and range chosen, or give them, as in Nug + Sph(900). Where the best separate fits would be
        invalid together, they are adjusted and a warning says by how much.
        """

    def declare(self) -> list[Any]:
        hint = (
            "The terms that all variograms share, such as Nug + Sph(900). Partial sills are "
            "ignored, and a missing range is fitted."
        )
        return [
            _table(),
            *model.parameters("Shared structures (empty: automatic)", hint),
            declare.main(
                declare.flag(
                    "FIT_RANGES",
                    "Fit the given ranges too",
                    "Off, given ranges stay as they are, as in gstat.",
                )
            ),
            model.weights(),
            *_outputs(),
        ]

    def execute(self, run: Run) -> None:
        job, given = run.job, model.read(run)
        variograms, unit = read_variograms(run.required("Source", "INPUT"), job.part(0, 0.1))
        start = next(iter(given.models.values())) if given else None
        weighting = Weighting(run.choice("WEIGHTS"))
        fit = fit_lmc(variograms, start, weighting, run.flag("FIT_RANGES"), job)
        for remark in fit.remarks:
            job.warn(remark)
        _write(
            run,
            variograms,
            unit,
            fit.models,
            fit.error,
            methods.coregionalization_fit(fit.models, weighting),
        )
