"""The report of a comparison of methods."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...engine.runtime.figures import ACCENT, INK, literal
from ...engine.runtime.wording import short
from ...engine.validation.comparison import SIGNIFICANCE
from ..layers.writing import Columns
from ..running.run import Run
from . import methods
from .page import Page, report

_HEADINGS = {
    "rank": "Rank",
    "method": "Method",
    "rmse": "RMSE",
    "mae": "MAE",
    "bias": "Bias",
    "r2": "R²",
    "crps": "CRPS",
    "coverage": "90% coverage",
    "p_value": "p",
    "verdict": "By RMSE",
}
_FORMATS = {"r2": ".3f", "coverage": ".1%", "p_value": ".3f"}


def write_report(
    run: Run,
    name: str,
    how: str,
    columns: Columns,
    commands: Mapping[str, str],
    unmapped: Mapping[str, str],
) -> None:
    """Write the report from the `columns` of the ranking, and the `commands` for each map.

    A ranked method that has no command is `unmapped`, and has a description there.
    """
    ranked = len(commands) + len(unmapped)
    with report(run, f"Comparison of methods for {name}") as page:
        if not page:
            return
        page.paragraph(" ".join(_findings(columns, ranked)))
        cells = [[_cell(key, value) for value in columns[key]] for key in _HEADINGS]
        page.table(list(_HEADINGS.values()), zip(*cells))
        page.paragraph(
            f"{how} Bias is observed minus predicted. The CRPS judges the whole predictive "
            "distribution, and equals the MAE for a method that has none."
        )
        page.figure(
            lambda figure: _draw(figure, columns, ranked, name),
            "Red bars are the best, or within chance of it.",
            (9.8, 1.2 + 0.3 * ranked),
        )
        _add_sources(page, commands, unmapped)
        page.methods(
            methods.paragraph(
                f"We compared {ranked} methods for {name} on the same withheld samples.",
                how,
                "Each method's squared errors, and its continuous ranked probability scores, were "
                "compared with those of the best by a paired t test on their sums in up to 30 "
                "compact areas that keep clusters whole, with Holm's correction for the number of "
                "tests.",
            )
        )


def _add_sources(page: Page, commands: Mapping[str, str], unmapped: Mapping[str, str]) -> None:
    if commands:
        page.heading("To make each map")
    for method, command in commands.items():
        page.paragraph(method)
        page.code(command)
    if unmapped:
        page.heading("Only compared")
        page.paragraph("No algorithm of QGstat makes the maps of these.")
    for method, description in unmapped.items():
        page.label(method, description)


def _cell(key: str, value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return "" if np.isnan(value) else format(value, _FORMATS.get(key, ".4g"))


def _findings(columns: Columns, ranked: int) -> list[str]:
    names = columns["method"][:ranked]
    error = short(columns["rmse"][0], 3)
    sentences = [
        f"{names[0]} predicts hidden samples best, with a typical error (RMSE) of {error}."
    ]
    close = [name for name, p in zip(names, columns["p_value"]) if p >= SIGNIFICANCE]
    if close:
        sentences.append(f"These may be just as good: {'; '.join(close)}.")
    elif ranked > 1:
        sentences.append("Its lead over each of the others is more than chance.")
    best = names[int(np.argmin(columns["crps"][:ranked]))]
    clear = int((columns["p_crps"][:ranked] < SIGNIFICANCE).sum())
    if ranked > 1:
        sentences.append(
            f"Where the limits count too (CRPS), the best is {best}, clearly ahead of {clear} of "
            f"the {ranked - 1} others."
        )
    return sentences


def _draw(figure: Any, columns: Columns, ranked: int, name: str) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for axes, measure, chance in zip(panels, ("rmse", "crps"), ("p_value", "p_crps")):
        colors = [INK if p < SIGNIFICANCE else ACCENT for p in columns[chance][:ranked]]
        values = columns[measure][:ranked]
        axes.barh(columns["method"][:ranked], values, color=colors)
        # One method that runs away must not flatten all other bars.
        most = min(values.max(), 3 * np.median(values))
        axes.set(xlabel=literal(f"{_HEADINGS[measure]} of {name}"), xlim=(0, 1.05 * most or 1))
    panels[0].invert_yaxis()
