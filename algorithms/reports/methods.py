"""The methods paragraphs of the reports that have no fitted method to describe itself."""

from __future__ import annotations

from collections.abc import Sequence

from ...engine.data.variable import Variable
from ...engine.fitting.least_squares import Weighting
from ...engine.prediction.stratum import Stratum
from ...engine.runtime.citations import ON_VECCHIA, Sentence, Source, paragraph_with_references
from ...engine.runtime.version import version
from ...engine.runtime.wording import counted
from ...engine.variogram.coregionalization import Coregionalization
from ...engine.variogram.estimation import Estimation
from ...engine.variogram.sample import SampleVariogram

_ESTIMATORS = (
    (
        "the classical estimator, half the mean squared difference in each lag",
        Source.CRESSIE_1993,
    ),
    (
        "the robust estimator of Cressie and Hawkins",
        Source.CRESSIE_1993,
    ),
    (
        "the covariogram, the mean product of deviations from the mean in each lag",
        Source.CRESSIE_1993,
    ),
    (
        "the pairwise relative estimator, which divides each pair's difference by its mean",
        Source.DEUTSCH_1992,
    ),
)
_WEIGHTS = (
    "weights equal to the number of pairs over the squared distance",
    "weights equal to the number of pairs",
    "weights equal to the number of pairs over the squared semivariance",
    "equal weights",
)
_REMOVALS = ("least squares", "generalized least squares")


def paragraph(*sentences: Sentence) -> str:
    """Join the sentences, one on the software, and the references that they cite."""
    software = (
        f"We used QGstat {version()}, which follows the methods of gstat",
        Source.PEBESMA_1998,
        ".",
    )
    return paragraph_with_references([*sentences, software])


def of_variables(variables: Sequence[Variable], residuals: int = 0) -> str:
    """Name the values that were studied. `residuals` is the choice of how a trend was removed."""
    text = " and ".join(f"{v.label} at {counted(len(v.samples), 'sample')}" for v in variables)
    if variables[0].samples.space.has_barriers:
        text += ", with distances along the shortest paths around barriers"
    trend = variables[0].trend
    if trend.is_constant or residuals >= len(_REMOVALS):
        return text
    terms = [*trend.terms, *trend.covariates]
    if trend.degree:
        terms.insert(0, f"the coordinates to degree {trend.degree}")
    how = "with known coefficients" if trend.coefficients else f"by {_REMOVALS[residuals]}"
    return f"{text}, after removing a trend in {', '.join(terms)} {how}"


def sample_variogram(
    subject: str, variograms: Sequence[SampleVariogram], settings: Estimation, unit: str
) -> str:
    filled = [variogram for variogram in variograms if len(variogram)]
    longest = max(variogram.lag_to.max() for variogram in filled)
    directions = ", ".join(
        f"{direction.angle:g}° ± {direction.tolerance:g}°" for direction in settings.directions
    )
    return paragraph(
        (
            f"We computed the sample variogram of {subject}, with ",
            *_ESTIMATORS[settings.estimator],
            ".",
        ),
        f"Pairs were grouped into {counted(max(map(len, filled)), 'lag')} up to {longest:.6g} "
        f"{unit},",
        f"in the directions {directions} from north." if directions else "in all directions.",
        ""
        if all(variogram.is_direct for variogram in filled)
        else "Cross variograms were computed alike.",
    )


def variogram_cloud(subject: str, pairs: int, longest: float, unit: str) -> str:
    return paragraph(
        (
            "We computed the variogram cloud",
            Source.CRESSIE_1993,
            f" of {subject}: a value for each of "
            f"{counted(pairs, 'pair')} up to {longest:.6g} {unit} apart.",
        )
    )


def variogram_map(subject: str, settings: Estimation, width: float, unit: str) -> str:
    return paragraph(
        (
            "We computed the variogram map",
            Source.GOOVAERTS_1997,
            f" of {subject}. Pairs were grouped by their "
            f"separation east and north, in cells of {width:.6g} {unit}, for ",
            *_ESTIMATORS[settings.estimator],
            ".",
        )
    )


def _source_of(weighting: Weighting) -> tuple[Source, ...]:
    """Cressie's paper is on weighted least squares alone."""
    return () if weighting == Weighting.NONE else (Source.CRESSIE_1985,)


def least_squares_fit(models: Coregionalization, weighting: Weighting, rivals: int) -> str:
    return paragraph(
        (
            f"We fitted a model to the sample variogram of {', '.join(models.names)} by least "
            "squares",
            *_source_of(weighting),
            f", with {_WEIGHTS[weighting]}.",
        ),
        f"Of {rivals} model types, that with the least error was kept." if rivals > 1 else "",
        f"The model is: {_in_a_line(models)}.",
    )


def coregionalization_fit(models: Coregionalization, weighting: Weighting) -> str:
    return paragraph(
        (
            "We fitted a linear model of coregionalization",
            Source.GOOVAERTS_1997,
            f" to the sample variograms of {', '.join(models.names)} by least squares",
            *_source_of(weighting),
            f", with "
            f"{_WEIGHTS[weighting]}. Each matrix of partial sills was kept positive semidefinite.",
        ),
        f"The model is: {_in_a_line(models)}.",
    )


def likelihood_fit(variable: Variable, stratum: Stratum) -> str:
    models = stratum.models
    return paragraph(
        (
            "We fitted a variogram model by restricted maximum likelihood",
            Source.PATTERSON_1971,
            ", which gstat uses for partial sills",
            Source.KITANIDIS_1985,
            f", to {of_variables([variable], residuals=1)}.",
        ),
        "" if all(choice.is_exact for choice in stratum.choices.values()) else ON_VECCHIA,
        f"The model is: {_in_a_line(models)}.",
    )


def model_values(models: Coregionalization, kind: str) -> str:
    return paragraph(f"We tabulated the {kind} of the variogram model {_in_a_line(models)}.")


def description(variable: Variable, weight_field: str = "") -> str:
    return paragraph(
        f"We described the distribution and the spatial pattern of {of_variables([variable])}.",
        f"The statistics and the distribution were weighted by {weight_field}."
        if weight_field
        else "Every sample had the same weight.",
    )


def _in_a_line(models: Coregionalization) -> str:
    return " ".join(str(models).split()).rstrip(";")
