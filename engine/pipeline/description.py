"""Says what a fitted method does, in the words of a paper's methods section."""

from __future__ import annotations

from ..data.censoring import censored_count, summary_of_limits
from ..data.neighborhood import Neighborhood
from ..data.records import Records
from ..data.samples import Samples
from ..data.transforms import BoxCox, Logarithm, NormalScores
from ..data.variable import Variable
from ..fitting.joint_likelihood import is_exact_for
from ..known_lines.wording import on_lines
from ..kriging.intervals import tied_rows
from ..prediction.features import Feature
from ..prediction.stratum import Stratum
from ..runtime.citations import ON_VECCHIA, Phrase, Sentence, Source, paragraph_with_references
from ..runtime.version import version
from ..runtime.wording import counted
from .conditioned import Conditioned
from .recipe import Sections, Topic

# More strata than this would swamp the paragraph.
_MOST_LISTED = 20
_CHOSEN = "was chosen and fitted by restricted maximum likelihood", Source.PATTERSON_1971
_FITTED = "was fitted to the sample variogram by weighted least squares", Source.CRESSIE_1985


def describe(conditioned: Conditioned) -> str:
    """Return a methods paragraph, a blank line, and a line for each reference that it cites."""
    sections = {**_usual_sections(conditioned), **conditioned.recipe.sections(conditioned)}
    return paragraph_with_references(s for topic in sorted(sections) for s in sections[topic])


def subjects(conditioned: Conditioned) -> str:
    """Name what was mapped, as in ``zinc (155 samples)``."""
    return ", ".join(_subject(samples, conditioned) for samples in conditioned.samples)


def _usual_sections(conditioned: Conditioned) -> Sections:
    has_trend = conditioned.recipe.offers(Feature.COEFFICIENTS)
    opening = (
        f"We mapped {subjects(conditioned)} by {conditioned.recipe.name(conditioned)} in QGstat "
        f"{version()}, which follows the methods of gstat"
    )
    return {
        Topic.OPENING: [(opening, Source.PEBESMA_1998, ".")],
        Topic.SAMPLES: _on_samples(conditioned),
        Topic.TRANSFORM: _on_transform(conditioned),
        Topic.TREND: _on_trend(conditioned.variables[0]) if has_trend else [],
        Topic.LINES: on_lines(conditioned.lines) if conditioned.lines else [],
        Topic.MODEL: on_models(conditioned),
        Topic.SEARCH: _on_search(conditioned.variables[0].neighborhood),
    }


def _subject(samples: Samples, conditioned: Conditioned) -> str:
    records = conditioned.variables[0].samples
    if not isinstance(records, Records):
        return f"{samples.name} ({counted(len(samples), 'sample')})"
    first, last = records.clock.labels(records.moments[[0, -1]])
    places = counted(len(records.station_rows), "place")
    return f"{samples.name} ({counted(len(samples), 'record')} at {places}, from {first} to {last})"


def _on_samples(conditioned: Conditioned) -> list[Sentence]:
    sentences: list[Sentence] = []
    for given, variable in zip(conditioned.samples, conditioned.variables):
        of = f" of {given.name}" if len(conditioned.samples) > 1 else ""
        sentences += _on_cleaning(conditioned, given, variable.samples, of)
    samples = conditioned.variables[0].samples
    if samples.space.has_barriers:
        sentences.append(
            "Distances are the shortest paths around the barriers. For covariances, they were made "
            "Euclidean by multidimensional scaling."
        )
    elif samples.geographic:
        sentences.append("Distances are chords of the WGS 84 ellipsoid, in meters.")
    if conditioned.regions:
        labels = ", ".join(stratum.label for stratum in conditioned.strata[:_MOST_LISTED])
        more = ", …" if len(conditioned.strata) > _MOST_LISTED else ""
        sentences.append(f"Each stratum ({labels}{more}) used only its own samples.")
    return sentences


def _on_cleaning(
    conditioned: Conditioned, given: Samples, used: Samples, of: str
) -> list[Sentence]:
    """Say how the `given` samples became those that are `used`. `of` names their variable."""
    sentences: list[Sentence] = []
    if len(used) < len(given) and conditioned.lines:
        sentences.append(
            f"Without duplicates and any on the known lines, {len(used):,} samples{of} were left."
        )
    elif len(used) < len(given) and used.space.has_barriers:
        sentences.append(
            f"Without duplicates and any far inland, {len(used):,} samples{of} were left."
        )
    elif len(used) < len(given):
        is_first = conditioned.recipe.method.duplicates == "first"
        kept = "the first was kept" if is_first else "they were averaged"
        shared = "a place and a time" if isinstance(used, Records) else "a place"
        sentences.append(f"Where samples{of} shared {shared} {kept}, which left {len(used):,}.")
    if used.error_variances is not None:
        sentences.append(f"The known error variance of each sample{of} was allowed for.")
    if given.censored is not None:
        start = f"Values{of} beyond a detection limit, {summary_of_limits(given)}, were used as "
        if conditioned.has_indicators:
            sentences.append(f"{start}the chance of lying under each threshold.")
        else:
            sentences.append((f"{start}intervals", *_by_propagation(conditioned), "."))
    return sentences


def _by_propagation(conditioned: Conditioned) -> tuple[str | Source, ...]:
    return (", by expectation propagation", Source.MINKA_2001) if conditioned.variograms else ()


def _on_transform(conditioned: Conditioned) -> list[Sentence]:
    variable = conditioned.variables[0]
    transform = variable.transform
    sentences: list[Sentence]
    if isinstance(transform, NormalScores):
        sentences = [("The values were transformed to normal scores", Source.DEUTSCH_1992, ".")]
    elif isinstance(transform, BoxCox):
        sentences = [f"The values were Box-Cox transformed, with λ = {transform.power:g}."]
    elif isinstance(transform, Logarithm):
        sentences = ["The values were transformed to natural logarithms."]
    else:
        return []
    if len(tied_rows(variable)) > censored_count(variable.samples):
        how = _by_propagation(conditioned)
        sentences.append(("Tied values were treated as intervals of scores", *how, "."))
    if conditioned.recipe.undoes_transform:
        return [*sentences, "The results were transformed back to the original units."]
    return [*sentences, "The results are on that scale."]


def _on_trend(variable: Variable) -> list[Sentence]:
    trend = variable.trend
    if trend.is_constant and trend.coefficients is None:
        return ["The mean was an unknown constant."]
    if trend.is_constant and trend.coefficients:
        return [f"The mean was known to be {trend.coefficients[0]:g}."]
    terms = []
    if trend.degree == 1:
        terms.append("the coordinates")
    elif trend.degree:
        terms.append(f"the coordinates' powers and products up to degree {trend.degree}")
    if trend.terms:
        terms.append(f"the terms {', '.join(trend.terms)}")
    for name in trend.covariates:
        terms.append(f"the {'classes of' if name in trend.classes else 'covariate'} {name}")
    known = ""
    if trend.coefficients is not None:
        known = f", with the known coefficients {', '.join(f'{c:g}' for c in trend.coefficients)}"
    intercept = "" if trend.intercept else ", without an intercept"
    return [f"The mean was a linear function of {' and '.join(terms)}{intercept}{known}."]


def on_models(
    conditioned: Conditioned, chosen: Phrase = _CHOSEN, fitted: Phrase = _FITTED, unit: str = ""
) -> list[Sentence]:
    """Give the model, and say that it was given, or how it was `chosen` or else `fitted`."""
    if conditioned.variograms is None:
        return []
    how: Phrase = ("was given",)
    if conditioned.has_fitted_model:
        how = chosen if conditioned.recipe.given_models() is None else fitted
    text = " ".join(str(conditioned.variograms).split()).rstrip(";")
    sentences: list[Sentence] = [("The variogram model ", *how, f": {text}{unit}.")]
    is_exact = all(_is_exact(stratum, conditioned) for stratum in conditioned.strata)
    return sentences if is_exact else [*sentences, ON_VECCHIA]


def _is_exact(stratum: Stratum, conditioned: Conditioned) -> bool:
    """Tell whether a stratum's automatic models were chosen by their exact likelihood."""
    is_joint = stratum.models.has_cross_models and not stratum.choices
    if is_joint and conditioned.recipe.given_models() is None:
        return is_exact_for([variable.samples for variable in stratum.variables])
    return all(choice.is_exact for choice in stratum.choices.values())


def _on_search(rules: Neighborhood) -> list[Sentence]:
    if rules.blended:
        return [
            "No search parameter was set, so predictions were blended from overlapping patches, "
            "each kriged from its near samples and a summary of all others."
        ]
    return [] if rules.automatic else [f"Each prediction used {rules}."]
