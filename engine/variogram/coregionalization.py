"""The direct and cross variogram models of several variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..runtime.errors import InputError
from ..runtime.wording import suggestion
from .model import Structure, VariogramModel
from .scanner import quote

# Partial sills printed with six digits can miss positive semidefiniteness by this much.
_EIGENVALUE_TOLERANCE = 1e-5
# Variables whose matrix of correlations has an eigenvalue under the first number make cokriging
# singular. Their cross sills are multiplied by the second, which changes the model little.
_LEAST_EIGENVALUE, _LOOSENING = 1e-4, 0.99


@dataclass(frozen=True, eq=False)
class Coregionalization:
    """Models by pair of variable names; a direct variogram has the same name twice.

    ``str()`` gives the statements that `parse_models` reads back.
    """

    models: Mapping[tuple[str, str], VariogramModel]

    @classmethod
    def independent(cls, models: Mapping[str, VariogramModel]) -> Coregionalization:
        return cls({(name, name): model for name, model in models.items()})

    @classmethod
    def of_sills(
        cls, names: Sequence[str], structures: Sequence[Structure], sills: np.ndarray
    ) -> Coregionalization:
        """Make fitted models from S shared `structures` and their (S, m, m) partial `sills`."""
        numbers = range(len(names))
        models = {}
        for i, j in [*zip(numbers, numbers), *combinations(numbers, 2)]:
            terms = (replace(s, partial_sill=float(c)) for s, c in zip(structures, sills[:, i, j]))
            models[names[i], names[j]] = VariogramModel(tuple(terms)).rounded()
        return cls(models)

    def __str__(self) -> str:
        if self.names == [""]:
            return str(self.direct(""))
        return "\n".join(
            f"variogram({', '.join(map(quote, dict.fromkeys(pair)))}): {model};"
            for pair, model in self.models.items()
        )

    @property
    def names(self) -> list[str]:
        return [first for first, second in self.models if first == second]

    @property
    def has_cross_models(self) -> bool:
        return any(first != second for first, second in self.models)

    @property
    def is_complete(self) -> bool:
        return all(model.is_complete for model in self.models.values())

    def get(self, first: str, second: str) -> VariogramModel | None:
        return self.models.get((first, second)) or self.models.get((second, first))

    def direct(self, name: str) -> VariogramModel:
        return self.models[name, name]

    def select(self, names: Sequence[str]) -> Coregionalization:
        """Return the models of these variables, in this order.

        A model without a name serves every variable, and one variable takes an only model.
        Models named 1, 2, … stand for the variables in turn.
        """
        known = self.names
        if known == [""] or len(known) == len(names) == 1:
            return self.independent(dict.fromkeys(names, self.direct(known[0])))
        if known == [str(number + 1) for number in range(len(names))] and set(known) != set(names):
            return self.renamed(dict(zip(known, names))).select(names)
        spelling = {}
        for name in names:
            matches = [k for k in known if k == name] or [
                k for k in known if k.lower() == name.lower()
            ]
            if len(matches) != 1:
                raise InputError(
                    f"The model has no variogram({quote(name)}). It defines: "
                    f"{', '.join(known) or 'cross variograms only'}.{suggestion(name, known)}"
                )
            spelling[name] = matches[0]
        pairs = [(name, name) for name in names] + list(combinations(names, 2))
        selected = {(a, b): self.get(spelling[a], spelling[b]) for a, b in pairs}
        return Coregionalization({pair: model for pair, model in selected.items() if model})

    def rounded(self) -> Coregionalization:
        return Coregionalization({pair: model.rounded() for pair, model in self.models.items()})

    def renamed(self, names: Mapping[str, str]) -> Coregionalization:
        return Coregionalization(
            {(names.get(a, a), names.get(b, b)): model for (a, b), model in self.models.items()}
        )

    def sill_matrices(self) -> dict[Structure, np.ndarray]:
        """Return the (m, m) partial sills of each distinct structure, in any order of terms."""
        number = {name: index for index, name in enumerate(self.names)}
        matrices: dict[Structure, np.ndarray] = {}
        for (first, second), model in self.models.items():
            i, j = number[first], number[second]
            for structure in model.structures:
                matrix = matrices.setdefault(structure.shape, np.zeros((len(number),) * 2))
                matrix[i, j] = matrix[j, i] = matrix[i, j] + structure.partial_sill
        return matrices

    def loosened(self) -> tuple[Coregionalization, str | None]:
        """Shrink the cross sills slightly if the variables determine each other exactly.

        Returns the models, and a remark for the user if they were changed.
        """
        total = sum(self.sill_matrices().values(), np.zeros((len(self.names),) * 2))
        spread = np.sqrt(np.maximum(np.diag(total), 1e-300))
        least = np.linalg.eigvalsh(total / np.outer(spread, spread))[0]
        if not self.has_cross_models or abs(least) > _LEAST_EIGENVALUE:
            return self, None
        models = {
            pair: model if pair[0] == pair[1] else model.scaled(_LOOSENING).rounded()
            for pair, model in self.models.items()
        }
        return Coregionalization(models), (
            "The variables determine each other exactly in this model, which makes cokriging "
            f"singular. The cross sills were adjusted by the factor {_LOOSENING}."
        )

    def require_all_pairs(self) -> None:
        for first, second in combinations(self.names, 2):
            if self.has_cross_models and self.get(first, second) is None:
                raise InputError(
                    f"The model lacks variogram({quote(first)}, {quote(second)}). Give a cross "
                    "variogram for every pair of variables (0 Nug(0) for none), or for no pair."
                )

    def flaw(self) -> str | None:
        """Say why this is no valid linear model of coregionalization, or return None."""
        names = self.names
        for shape, matrix in self.sill_matrices().items():
            if shape.family.is_constant:
                continue
            term = VariogramModel((shape,)).text(6).split(" ", 1)[1]
            sills = np.diag(matrix)
            if (sills < 0).any():
                return f"the partial sill of {term} for {names[sills.argmin()]} is negative"
            bound = np.sqrt(np.outer(sills, sills))
            excess = np.abs(matrix) > bound * (1 + _EIGENVALUE_TOLERANCE)
            if excess.any():
                i, j = np.argwhere(excess)[0]
                return (
                    f"the cross partial sill of {term} for {names[i]} and {names[j]} is "
                    f"{matrix[i, j]:g}, but their own partial sills allow at most {bound[i, j]:g} "
                    "(the Cauchy-Schwarz inequality)"
                )
            correlations = matrix / np.where(bound > 0, bound, 1.0)
            if np.linalg.eigvalsh(correlations)[0] < -_EIGENVALUE_TOLERANCE:
                return f"the partial sills of {term} do not form a positive semidefinite matrix"
        return None
