"""Gaussian simulation."""

from __future__ import annotations

from functools import partial
from operator import attrgetter
from typing import Any

from ... import engine
from ..base.twin import Twin
from ..destinations.features import ToFeatures
from ..destinations.offer import Offer
from ..layers.samples import SampleLayers
from ..listing.entry import Section
from ..parameters import (
    declare,
    kriging_system,
    model,
    samples,
    search,
    simulation,
    transform,
    trend,
    weights,
)
from ..parameters.results import Result
from ..reports.realizations import write_report
from ..running.run import Run
from ..sources.rasters import RasterLayer

_METHODS = {"sequential": "Sequential", "spectral": "Spectral"}


def _method() -> Any:
    hint = (
        "Spectral is faster, and truer to long ranges and smooth models. It needs a 2-D raster "
        "without blocks, edges or barriers, and a model with a sill."
    )
    return declare.main(declare.choice("METHOD", "Method", hint, list(_METHODS.values())))


class GaussianSimulationAlgorithm(Twin):
    key = "gaussiansimulation"
    title = "Gaussian simulation"
    section = Section.SIMULATE
    offer = Offer(contours=False)
    keywords = "sequential SGS spectral FFT unconditional random field Monte Carlo uncertainty risk"
    guide = """
        Draws maps that could be the truth. Each realization passes through the samples and is as
        rough as the real thing, where a kriged map is too smooth. Use many of them to ask about a
        whole area, such as "how much of this field is above the limit?", with Summarize
        realizations.

        The method assumes Gaussian values. For skewed ones choose the normal score or logarithm
        transform; the results come back in your units. Leave the model empty to have one fitted.

        Without samples, the fields are unconditional: give a model and an extent. Several fields
        are simulated together if the model has cross variograms or is empty. If the mean is not
        given, each realization draws its own, so that its uncertainty counts too.
        """

    def declare(self) -> list[Any]:
        hint = (
            "Of the simulated values at each target, on the scale of the model. Unset, kriging "
            "gives it."
        )
        inputs = [
            *simulation.optional_samples(*samples.several_variables()),
            *transform.parameters(),
            *model.parameters(lines=True),
            model.isotropic(),
            *([] if self.destination is ToFeatures else [_method()]),
            *simulation.parameters(),
            declare.flag(
                "LATIN_HYPERCUBE",
                "Latin hypercube sampling",
                "Spreads the realizations evenly over each target's distribution. Needs some 50 "
                "realizations, or the variogram suffers.",
            ),
            declare.text(
                "MARGINALS",
                "Marginal mean and variance",
                "For the Latin hypercube: the mean and the variance of each variable in turn, the "
                "same at all targets.",
            ),
            declare.layers(
                "MARGINAL_RASTERS",
                "Marginal mean and variance rasters",
                "For the Latin hypercube: a raster of the mean and one of the variance, for each "
                "variable in turn. " + hint,
                declare.RASTERS,
            ),
            weights.parameter(
                "With the normal score transform, realizations follow the declustered distribution."
            ),
            *samples.other_layers(),
            declare.flag(
                "INDEPENDENT",
                "Simulate the variables independently",
                "With an empty model, fits no cross variograms.",
            ),
            *kriging_system.cokriging_parameters(),
            *samples.depth(),
            samples.error_field(),
            *samples.cleaning(),
        ]
        raster = declare.raster_output(
            "OUTPUT",
            "Realizations",
            "One band for each variable, level and realization, nested in that order.",
        )
        return [*self.destination.declare(inputs, [raster], self.offer), *simulation.outputs()]

    def execute(self, run: Run) -> None:
        job, given, fields = run.job, model.read(run), self.destination.fields(run)
        if simulation.is_conditional(run):
            layers = weights.attach(run, samples.read(run, job.part(0, 0.03), fields))
        else:
            names = engine.GaussianSimulation(given).variable_names()
            names = ["value"] if run.is_set("STRATA") else names
            layers = simulation.without_samples(run, names, fields, {})
        destination = self.destination(run, layers, job.part(0.03, 0.05))
        method = engine.GaussianSimulation(
            model=given,
            isotropic=run.flag("ISOTROPIC"),
            trend=trend.read(run, layers.covariates),
            latin_hypercube=run.flag("LATIN_HYPERCUBE"),
            marginals=_marginals(run, layers),
            independent=run.flag("INDEPENDENT"),
            method=list(_METHODS)[run.choice("METHOD") if run.declares("METHOD") else 0],
            **simulation.read(run),
            **kriging_system.read_cokriging(run),
            **transform.read(run),
            **search.read(run, layers, destination.middle),
        )
        count = len(layers.samples)
        destination.check_simulation(count, {"OUTPUT": count})
        is_spectral = method.method == "spectral"
        simulation.check_work(
            run, layers, destination.target_count, count, method.neighborhood, is_spectral
        )
        fitted = method.fit(layers.samples, feedback=job.part(0.05, 0.15))
        simulation.write_choices(run, fitted, layers.frame.unit)
        names = [variable.name for variable in fitted.variables]
        labels = (
            names if method.back_transform else [variable.label for variable in fitted.variables]
        )
        title = f"{', '.join(labels)} realizations"
        result = Result("OUTPUT", title, labels, names, attrgetter("values"))
        gallery = destination.simulate(fitted, [result], job.part(0.15, 0.92))
        measured = layers.samples[0] if method.back_transform else fitted.variables[0].samples
        write_report(run, fitted, gallery, measured.values)


class GaussianSimulationAtFeatures(GaussianSimulationAlgorithm):
    key = "gaussiansimulationatfeatures"
    title = "Gaussian simulation at features"
    destination = ToFeatures


def _marginals(run: Run, layers: SampleLayers) -> list[Any]:
    rasters = [RasterLayer(layer) for layer in run.layers("MARGINAL_RASTERS")]
    return [
        *run.numbers("MARGINALS"),
        *(partial(raster.sample, frame=layers.frame) for raster in rasters),
    ]
