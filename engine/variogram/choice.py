"""The candidates for an automatic model, and the evidence for each."""

from __future__ import annotations

from dataclasses import dataclass

from ..geometry.ellipse import CIRCLE, Ellipse
from .model import VariogramModel

# A model must beat a pure nugget by this much in its score to count as spatial structure. Trying
# several families and ranges gains some of that on noise alone. The number is a judgment.
WEAK_EVIDENCE = 12.0


@dataclass(frozen=True)
class Candidate:
    description: str
    model: VariogramModel
    score: float
    """The score is -2 log L plus the penalty, less that of a pure nugget. Lower is better."""


@dataclass(frozen=True)
class Choice:
    """The `candidates` for a model, best first, and the number of samples they were fitted to."""

    candidates: tuple[Candidate, ...]
    samples_used: int
    remarks: tuple[str, ...]
    ellipse: Ellipse = CIRCLE
    """This is the ellipse of the best single structure, for other scales of the same samples."""
    is_exact: bool = True
    """Whether the likelihood was the exact one, and not Vecchia's approximation."""

    @property
    def model(self) -> VariogramModel:
        return self.candidates[0].model

    @property
    def has_structure(self) -> bool:
        """Whether near samples are clearly more alike than far ones."""
        return self.candidates[0].score <= -WEAK_EVIDENCE
