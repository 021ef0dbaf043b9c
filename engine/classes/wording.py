"""What the log and the methods paragraph say of a map of classes."""

from __future__ import annotations

from ..runtime.citations import Sentence, Source
from ..runtime.job import Job
from .classifier import Classifier
from .coding import RARE

ON_METHOD: list[Sentence] = [
    (
        "Each class was coded as an indicator, and kriged with a variogram model of its own that "
        "was chosen by restricted maximum likelihood",
        Source.PATTERSON_1971,
        f". A class of under {RARE} samples took the model of the commonest.",
    ),
    "The results were moved to the nearest probabilities that add up to 1, and calibrated on "
    "samples that were left out in turn.",
]


def log_choices(name: str, classifier: Classifier, was_offered_covariates: bool, job: Job) -> None:
    if classifier.covariates:
        job.info(f"The covariates lower the Brier score of {name} by {classifier.gain:.0%}.")
    elif was_offered_covariates:
        job.info(f"The covariates do not help to tell the classes of {name}, and are left out.")
    if not classifier.is_informative:
        job.warn(
            f"The classes of {name} can hardly be told from the samples around them, so the map "
            "shows little more than how common each is. Sample more densely, or add covariates."
        )


def on_classifier(classifier: Classifier, stratum: str) -> list[Sentence]:
    """Say what was chosen, in a stratum with this label or with none."""
    where, forests = f"In {stratum}, the" if stratum else "The", classifier.forests
    calibration = classifier.calibration
    sentences: list[Sentence] = [
        f"{where} calibration raised the probabilities to the power {calibration.power:.2f}, and "
        f"mixed in {calibration.surprise:.1%} of the classes' overall shares."
    ]
    if forests:
        sentences.insert(
            0,
            f"{where} covariates {', '.join(forests.covariates)} entered through two forests of "
            f"{forests.first.forest.trees.count} extremely randomized trees. The probabilities of "
            f"the first, times {forests.slope:.2f}, were the drift of the kriging. The second was "
            f"grown on the covariates and that kriging, and made up {forests.share:.0%} of the "
            f"result. Together they lowered the Brier score by {classifier.gain:.0%}.",
        )
    return sentences
