"""Runs a command file's sample variograms, variogram maps and fits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from ..data.numbers import parse_list
from ..data.samples import Samples
from ..data.trend import Design
from ..data.variable import Variable
from ..files.estimates import format_estimates, parse_estimates
from ..fitting.least_squares import Weighting, fit_least_squares
from ..fitting.reml import fit_reml
from ..pipeline import variography
from ..pipeline.variography import Residuals, Variography
from ..runtime.errors import InputError, MissingLibraryError, write_error
from ..runtime.figures import new_figure
from ..variogram.coregionalization import Coregionalization
from ..variogram.estimation import (
    CrossType,
    Estimation,
    Pairing,
    estimate,
    lag_classes,
    make_pairing,
    require_pairs,
)
from ..variogram.lags import Direction, Lags, ZeroDistance
from ..variogram.plots import draw_panels, figure_size
from ..variogram.sample import Estimator, SampleVariogram
from ..variogram.scanner import quote
from ..variogram.surface import variogram_map
from .data import load_samples, trend_of
from .locations import Masks
from .program import FileName
from .session import Session, map_path

Pair = tuple[str, str]

# These are gstat's numbers for ``set fit``. It hands 3 and 4 to gnuplot, with the weights of 1 and
# 2.
_REML = 5
_WEIGHTINGS = {
    1: Weighting.PAIRS, 2: Weighting.PAIRS_OVER_MODEL, 3: Weighting.PAIRS,
    4: Weighting.PAIRS_OVER_MODEL, 6: Weighting.NONE, 7: Weighting.PAIRS_OVER_DISTANCE,
}  # fmt: skip


def run_variography(session: Session) -> None:
    """Estimate and fit variograms. Where gstat would open its interface, write files and a plot."""
    program, interactive = session.program, not session.program.method
    variables = {}
    for name, data in program.variables.items():
        if not data.is_dummy:
            samples = load_samples(name, data, session, False)
            trend = trend_of(name, data.options, samples.dimensions)
            settings = Variography(trend=[trend], duplicates="keep")
            (variables[name],) = settings.prepare([samples], session.job)
    residuals = {name: _residuals(session, variable) for name, variable in variables.items()}
    if program.masks:
        _write_maps(session, residuals)
        return
    names = list(program.variables)
    pairs = [(name, name) for name in names] + list(combinations(names, 2))
    named = {*program.estimates, *program.models}
    pairs = [pair[::-1] if pair[::-1] in named else pair for pair in pairs]
    variograms: dict[Pair, SampleVariogram] = {}
    for pair in pairs:
        file = program.estimates.get(pair, [None])[0]
        if not set(pair) <= set(residuals):
            if file:
                variograms[pair] = parse_estimates(session.read(file), str(file), pair)
        elif interactive or pair in named or not program.estimates:
            variograms[pair], notes = _estimate(session, residuals, pair)
            if file is None and interactive and not session.settings["output"]:
                ids = "_".join(
                    "".join(c if c.isalnum() or c in "._" else "-" for c in n)
                    for n in dict.fromkeys(pair)
                )
                file = FileName(session.stem.with_name(f"{session.stem.name}_{ids}.est"))
            session.write(
                file or session.settings["output"],
                format_estimates(variograms[pair], notes, session.number_format),
            )
    if not variograms:
        raise InputError(
            "There is nothing to do: give data, or a saved sample variogram."
        ).exiting_with(2)
    session.results.variograms = list(variograms.values())
    models = _fit(session, variables, variograms)
    if interactive:
        _plot(session, models)


def _residuals(session: Session, variable: Variable) -> Samples:
    options, models = session.program.variables[variable.name].options, session.program.models
    kind = Residuals.GENERALIZED if session.settings["gls"] else Residuals.LEAST_SQUARES
    if options["noresidual"] or "dX" in options:
        kind = Residuals.NONE
    model = models.get((variable.name, variable.name))
    given = Coregionalization.independent({"": model}) if model else None
    (samples,) = variography.residuals([variable], session.job, kind, given)
    if "dX" not in options:
        return samples
    functions = Design(variable.trend, variable.samples, center=False).at_samples
    return replace(samples, covariates={str(j): column for j, column in enumerate(functions)})


def _pairing(
    session: Session, residuals: Mapping[str, Samples], pair: Pair
) -> tuple[Pairing, Estimation]:
    settings, (first, second) = session.settings, (residuals[name] for name in pair)
    covariogram = session.program.method == "covariogram"
    bounds: list[float] = []
    for item in session.program.bounds:
        bounds += (
            parse_list(session.read(item), str(item)) if isinstance(item, FileName) else [item]
        )
    cutoff = settings["cutoff"]
    if cutoff is None and settings["fraction"]:
        cutoff = settings["fraction"] * max(
            variable.space.diagonal(variable.coordinates) for variable in (first, second)
        )
    zero = ZeroDistance(settings["zero_dist"] or (3 if covariogram else 1))
    directed = (settings["tol_hor"], settings["tol_ver"]) != (90, 90)
    direction = Direction(
        settings["alpha"], settings["tol_hor"], settings["beta"], settings["tol_ver"]
    )
    estimation = Estimation(
        Lags(cutoff, settings["width"], settings["intervals"], tuple(bounds), zero),
        (direction,) if directed else (),
        Estimator.COVARIOGRAM if covariogram else Estimator(int(settings["Cressie"])),
        CrossType.CLASSICAL
        if np.array_equal(first.coordinates, second.coordinates)
        else CrossType.PSEUDO,
        bool(settings["sym"]),
        session.program.variables[pair[0]].options["dX"],
    )
    if first.dimensions != second.dimensions:
        raise InputError(f"{pair[0]} and {pair[1]} must have the same coordinates.")
    return make_pairing(first, second, estimation, session.job), estimation


def _estimate(
    session: Session, residuals: Mapping[str, Samples], pair: Pair
) -> tuple[SampleVariogram, list[str]]:
    """Return a sample variogram, and the comments that go above it in its file."""
    pairing, estimation = _pairing(session, residuals, pair)
    classes = lag_classes([residuals[name] for name in pair], estimation.lags)
    (variogram,) = estimate(pairing, classes, estimation, session.job)
    if variogram.is_direct:
        require_pairs([variogram], classes.cutoff)
    way = "direction: total"
    for chosen in estimation.directions:
        way = (
            f"alpha <x,y>: {chosen.angle:g}d +/- {chosen.tolerance:g}; "
            f"beta <alpha,z>: {chosen.dip:g}d +/- {chosen.dip_tolerance:g}"
        )
    sources = " ".join(
        f"data({quote(n)}): '{session.program.variables[n].file}';" for n in dict.fromkeys(pair)
    )
    spreads = " ".join(
        f"[{k}] residual variance: {residuals[n].values.var():g}"
        for k, n in enumerate(dict.fromkeys(pair), 1)
    )
    lags = f"interval width: {classes.width:g}" if classes.width else "(fixed boundaries)"
    return variogram, [sources, spreads, f"cutoff: {classes.cutoff:g} {lags}", way]


def _write_maps(session: Session, residuals: Mapping[str, Samples]) -> None:
    masks = Masks(session)
    if not session.program.estimates:
        raise InputError("Name the variogram map, as in variogram(id): 'map';").exiting_with(5)
    for pair, files in session.program.estimates.items():
        if not set(pair) <= set(residuals):
            raise InputError(f"A variogram map of {pair[0]} needs data.").exiting_with(2)
        pairing, estimation = _pairing(session, residuals, pair)
        surface = variogram_map(pairing, masks.grid, estimation, session.job)
        for file, title, values in zip(
            files, (pairing.kind.value, "pairs"), (surface.gamma, surface.pairs)
        ):
            session.write_map(masks.form, map_path(file), f"{pair[0]} {title}", values)


def _fit(
    session: Session, variables: Mapping[str, Variable], variograms: Mapping[Pair, SampleVariogram]
) -> Coregionalization:
    """Return the models, fitted if asked. Fitted ones are printed as commands."""
    models, method, job = dict(session.program.models), session.settings["fit"], session.job
    if method and not models:
        raise InputError(
            "set fit needs a model to start from, as in variogram(id): 1 Nug() + 1 Sph(800);"
        ).exiting_with(2)
    for pair in (pair for pair in models if method and pair in variograms):
        if method != _REML:
            fit = fit_least_squares([variograms[pair]], models[pair], _WEIGHTINGS[method], job)
        elif pair[0] == pair[1] and pair[0] in variables:
            fit = fit_reml(variables[pair[0]], models[pair], False, job)
        else:
            raise InputError("REML (fit=5) fits direct variograms, from their data.")
        models[pair] = fit.model
        for remark in fit.remarks:
            job.warn(remark)
    result = Coregionalization(models)
    if method:
        session.results.models = result
        session.write(None, f"{result}\n")
        if session.settings["output"] and session.settings["output"].path:
            # Beside a table the commands are comments, so that the file still reads as one.
            lines = str(result).split("\n")
            session.write(
                session.settings["output"],
                "".join(f"#{line}\n" if variables else f"{line}\n" for line in lines),
            )
    return result


def _plot(session: Session, models: Coregionalization) -> None:
    variograms, name = session.results.variograms, session.settings["plotfile"]
    base = name.path if name and name.path else session.stem
    path = base if base.suffix in (".png", ".svg", ".pdf") else base.with_name(base.name + ".png")
    try:
        figure = new_figure(*figure_size(variograms))
    except MissingLibraryError as error:
        session.job.warn(f"There is no plot. {error}")
        return
    complete = Coregionalization(
        {pair: model for pair, model in models.models.items() if model.is_complete}
    )
    draw_panels(figure, variograms, complete, "map units", {})
    try:
        figure.savefig(session.staging.path(path), dpi=130)
    except OSError as error:
        raise write_error(path, error) from error
    session.job.info(f"Writing {path}")
