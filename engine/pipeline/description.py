"""Says what a fitted method does, in the words of a paper's methods section."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from ..data.censoring import censored_count, summary_of_limits
from ..data.transforms import BoxCox, Logarithm, NormalScores
from ..data.variable import Variable
from ..kriging.intervals import tied_rows
from ..runtime.version import version
from ..runtime.wording import counted

if TYPE_CHECKING:
    from .fitted import Fitted

REFERENCES = {
    "Christensen 1996": "Christensen, R. (1996). Plane Answers to Complex Questions: The Theory of "
    "Linear Models, second edition. Springer, New York.",
    "Cressie 1985": "Cressie, N. (1985). Fitting variogram models by weighted least squares. "
    "Mathematical Geology 17(5), 563–586.",
    "Cressie 1993": "Cressie, N. (1993). Statistics for Spatial Data, revised edition. Wiley.",
    "Deutsch and Journel 1992": "Deutsch, C. V. and Journel, A. G. (1992). GSLIB: Geostatistical "
    "Software Library and User's Guide. Oxford University Press, New York.",
    "Gómez-Hernández and Journel 1993": "Gómez-Hernández, J. J. and Journel, A. G. (1993). Joint "
    "sequential simulation of multigaussian fields. In Soares, A. (ed.), Geostatistics Tróia '92, "
    "85–94.",
    "Goovaerts 1997": "Goovaerts, P. (1997). Geostatistics for Natural Resources Evaluation. "
    "Oxford University Press.",
    "Kitanidis 1985": "Kitanidis, P. (1985). Minimum-variance unbiased quadratic estimation of "
    "covariances of regionalized variables. Mathematical Geology 17(2), 195–208.",
    "Minka 2001": "Minka, T. P. (2001). Expectation propagation for approximate Bayesian "
    "inference. Uncertainty in Artificial Intelligence 17, 362–369.",
    "Pebesma and Heuvelink 1999": "Pebesma, E. J. and Heuvelink, G. B. M. (1999). Latin hypercube "
    "sampling of Gaussian random fields. Technometrics 41(4), 303–312.",
    "Pebesma and Wesseling 1998": "Pebesma, E. J. and Wesseling, C. G. (1998). Gstat: a program "
    "for geostatistical modelling, prediction and simulation. Computers & Geosciences 24(1), "
    "17–31.",
}
"""By the words that cite each in parentheses."""


def title(fitted: Fitted) -> str:
    name = fitted.method._name(fitted)
    labels = [variable.label for variable in fitted.strata[0].variables]
    subject = fitted.coding.name if fitted.coding else ", ".join(labels)
    return f"{name[0].upper()}{name[1:]} of {subject}"


def paragraphs(fitted: Fitted) -> str:
    """The paragraph, a blank line, and then a line for each reference that it cites."""
    counts = [f"{one.name} ({counted(len(one), 'sample')})" for one in fitted.samples]
    sentences = [
        f"We mapped {', '.join(counts)} by {fitted.method._name(fitted)} in QGstat {version()}, "
        "which follows the methods of gstat (Pebesma and Wesseling 1998).",
        *fitted.method._explanation(fitted),
        *_on_samples(fitted),
        *_on_transform(fitted),
    ]
    if fitted.method._has_variances:
        sentences += _on_trend(fitted.variables[0])
    sentences += _on_models(fitted)
    if fitted.neighborhood.blended:
        sentences.append(
            "No search parameter was set, so predictions were blended from overlapping patches, "
            "each kriged from its near samples and a summary of all others."
        )
    elif not fitted.neighborhood.automatic:
        sentences.append(f"Each prediction used {fitted.neighborhood}.")
    return with_references(" ".join(sentences))


def with_references(text: str) -> str:
    cited = set(re.findall(r"\(([^()]+)\)", text))
    return "\n".join([text, "", *(entry for key, entry in REFERENCES.items() if key in cited)])


def _on_samples(fitted: Fitted) -> list[str]:
    sentences = []
    given, used = fitted.samples[0], fitted.variables[0].samples
    if len(used) < len(given) and used.space.has_barriers:
        sentences.append(f"Without duplicates and any far inland, {len(used):,} samples were left.")
    elif len(used) < len(given):
        kept = "the first was kept" if fitted.method.duplicates == "first" else "they were averaged"
        sentences.append(f"Where samples shared a place {kept}, which left {len(used):,}.")
    if used.error_variances is not None:
        sentences.append("Each sample's known error variance was allowed for.")
    if given.censored is not None:
        how = "as intervals"
        if fitted.coding:
            how = "as the chance of lying under each threshold"
        elif fitted.model:
            how = "as intervals, by expectation propagation (Minka 2001)"
        limits = summary_of_limits(given)
        sentences.append(f"Values beyond a detection limit, {limits}, were used {how}.")
    if used.space.has_barriers:
        sentences.append(
            "Distances are the shortest paths around the barriers. For covariances, they were made "
            "Euclidean by multidimensional scaling."
        )
    elif used.geographic:
        sentences.append("Distances are chords of the WGS 84 ellipsoid, in meters.")
    if fitted.method.strata:
        labels = ", ".join(stratum.label for stratum in fitted.strata[:20])
        more = ", …" if len(fitted.strata) > 20 else ""
        sentences.append(f"Each stratum ({labels}{more}) used only its own samples.")
    return sentences


def _on_transform(fitted: Fitted) -> list[str]:
    variable = fitted.variables[0]
    transform = variable.transform
    if isinstance(transform, NormalScores):
        sentences = ["The values were transformed to normal scores (Deutsch and Journel 1992)."]
    elif isinstance(transform, BoxCox):
        sentences = [f"The values were Box-Cox transformed, with λ = {transform.power:g}."]
    elif isinstance(transform, Logarithm):
        sentences = ["The values were transformed to natural logarithms."]
    else:
        return []
    if len(tied_rows(variable)) > censored_count(variable.samples):
        how = ", by expectation propagation (Minka 2001)" if fitted.model else ""
        sentences.append(f"Tied values were treated as intervals of scores{how}.")
    if fitted.method._undoes_transform():
        return [*sentences, "The results were transformed back to the original units."]
    return [*sentences, "The results are on that scale."]


def _on_trend(variable: Variable) -> list[str]:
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


def _on_models(fitted: Fitted) -> list[str]:
    if fitted.model is None:
        return []
    given = fitted.method._given()
    text = " ".join(str(fitted.model).split()).rstrip(";")
    if given is None:
        how = "was chosen and fitted by restricted maximum likelihood (Kitanidis 1985)"
    elif fitted._has_fitted_model():
        how = "was fitted to the sample variogram by weighted least squares (Cressie 1985)"
    else:
        how = "was given"
    return [f"The variogram model {how}: {text}."]
