"""The sources that methods paragraphs cite, and sentences that carry their citations."""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum
from typing import Union


class Source(Enum):
    """Each value holds the words that cite a source, and its entry in a list of references."""

    CHRISTENSEN_1996 = (
        "Christensen 1996",
        "Christensen, R. (1996). Plane Answers to Complex Questions: The Theory of Linear "
        "Models, second edition. Springer, New York.",
    )
    CRESSIE_1985 = (
        "Cressie 1985",
        "Cressie, N. (1985). Fitting variogram models by weighted least squares. Mathematical "
        "Geology 17(5), 563–586.",
    )
    CRESSIE_1993 = (
        "Cressie 1993",
        "Cressie, N. (1993). Statistics for Spatial Data, revised edition. Wiley.",
    )
    DEUTSCH_1992 = (
        "Deutsch and Journel 1992",
        "Deutsch, C. V. and Journel, A. G. (1992). GSLIB: Geostatistical Software Library and "
        "User's Guide. Oxford University Press, New York.",
    )
    GOOVAERTS_1997 = (
        "Goovaerts 1997",
        "Goovaerts, P. (1997). Geostatistics for Natural Resources Evaluation. Oxford "
        "University Press.",
    )
    GRALER_2016 = (
        "Gräler, Pebesma and Heuvelink 2016",
        "Gräler, B., Pebesma, E. and Heuvelink, G. (2016). Spatio-temporal interpolation using "
        "gstat. The R Journal 8(1), 204–218.",
    )
    GOMEZ_1993 = (
        "Gómez-Hernández and Journel 1993",
        "Gómez-Hernández, J. J. and Journel, A. G. (1993). Joint sequential simulation of "
        "multigaussian fields. In Soares, A. (ed.), Geostatistics Tróia '92, 85–94.",
    )
    KITANIDIS_1985 = (
        "Kitanidis 1985",
        "Kitanidis, P. (1985). Minimum-variance unbiased quadratic estimation of covariances of"
        " regionalized variables. Mathematical Geology 17(2), 195–208.",
    )
    MINKA_2001 = (
        "Minka 2001",
        "Minka, T. P. (2001). Expectation propagation for approximate Bayesian inference. "
        "Uncertainty in Artificial Intelligence 17, 362–369.",
    )
    PATTERSON_1971 = (
        "Patterson and Thompson 1971",
        "Patterson, H. D. and Thompson, R. (1971). Recovery of inter-block information when block "
        "sizes are unequal. Biometrika 58(3), 545–554.",
    )
    PEBESMA_1999 = (
        "Pebesma and Heuvelink 1999",
        "Pebesma, E. J. and Heuvelink, G. B. M. (1999). Latin hypercube sampling of Gaussian "
        "random fields. Technometrics 41(4), 303–312.",
    )
    PEBESMA_1998 = (
        "Pebesma and Wesseling 1998",
        "Pebesma, E. J. and Wesseling, C. G. (1998). Gstat: a program for geostatistical "
        "modelling, prediction and simulation. Computers & Geosciences 24(1), 17–31.",
    )
    VECCHIA_1988 = (
        "Vecchia 1988",
        "Vecchia, A. V. (1988). Estimation and model identification for continuous spatial "
        "processes. Journal of the Royal Statistical Society, Series B 50(2), 297–312.",
    )


Phrase = tuple[Union[str, Source], ...]
"""Pieces of text, among which a `Source` stands for its citation."""
Sentence = Union[str, Phrase]

ON_VECCHIA: Phrase = (
    "For so many samples, the likelihood was Vecchia's approximation",
    Source.VECCHIA_1988,
    ", in blocks of near samples.",
)


def paragraph_with_references(sentences: Iterable[Sentence]) -> str:
    """Return the paragraph, a blank line, and a line for each source that it cites."""
    texts: list[str] = []
    cited: set[Source] = set()
    for sentence in filter(None, sentences):
        pieces = (sentence,) if isinstance(sentence, str) else sentence
        cited.update(piece for piece in pieces if isinstance(piece, Source))
        texts.append("".join(p if isinstance(p, str) else f" ({p.value[0]})" for p in pieces))
    references = [source.value[1] for source in Source if source in cited]
    return "\n".join([" ".join(texts), "", *references])
