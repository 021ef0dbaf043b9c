"""Turns the docstrings of the engine's public names into the page docs/api.md."""

from __future__ import annotations

import dataclasses
import inspect
import re
import textwrap
from enum import Enum
from typing import Any

from qgstat import engine

INTRODUCTION = """# Python reference

Every public name of `qgstat.engine`. These keep working in later releases. The submodules may
change, and so may attributes whose docstring says "For the fronts".
[The engine from Python](python.md) shows them at work.
The examples assume `from qgstat.engine import *`."""

# A name that is in none of these groups is listed with the last.
GROUPS = {
    "Methods": """
        AutomaticMap Kriging Cokriging CollocatedCokriging SpaceTimeKriging ArealKriging
        IndicatorKriging
        InverseDistance TrendSurface NeighborhoodStatistics GaussianSimulation IndicatorSimulation
    """,
    "Fitted methods": "Fitted FittedMap FittedSpaceTime FittedSimulation",
    "Samples and settings": "Samples AreaSamples Trend Neighborhood Barriers KnownLines Strata",
    "Places": "Grid Cells Areas",
    "Results": "Prediction Tile Totals Realization Validation Weights",
    "Variograms": """
        sample_variogram fit_variogram sample_variograms fit_coregionalization space_time_variogram
        fit_space_time parse_model Lags Direction Estimator Weighting SampleVariogram
        SpaceTimeVariogram Fit CoregionalizationFit VariogramModel
    """,
    "Comparison and design": """
        compare_methods Standing suggest_samples rank_stations RankedSites decluster
    """,
    "Shortcuts": "krige cross_validate Kriged KrigingRegressor",
    "Messages and errors": "Feedback QGstatError InputError Canceled",
}
# Members that serve the engine itself, beside those whose docstring says "For the fronts".
INTERNAL = """
    Direction.accepts GaussianSimulation.variable_names Grid.at Samples.require_variation
    Samples.rows_of Validation.of VariogramModel.at VariogramModel.rounded
"""
SECTION = re.compile(r"(?m)^(Args|Attributes|Returns|Raises|Examples?):\n((?:(?: {4}.*)?\n)+)")


def prose(text: str) -> str:
    """One line of Markdown, in which the public names are links."""

    def code(match: re.Match) -> str:
        name = match[1]
        return f"[`{name}`](#{name.lower()})" if name in engine.__all__ else f"`{name}`"

    return re.sub(r"`+([^`]+)`+", code, " ".join(text.split()))


def section(kind: str, body: str) -> str:
    body = textwrap.dedent(body).strip()
    if kind.startswith("Example"):
        return f"```pycon\n{body}\n```"
    if kind in ("Returns", "Raises"):
        return f"{kind}: {prose(body)}"
    rows = [f"| {'Argument' if kind == 'Args' else 'Attribute'} | Meaning |", "| --- | --- |"]
    for entry in re.split(r"\n(?=\S)", body):
        name, _, meaning = entry.partition(":")
        rows.append(f"| `{name}` | {prose(meaning)} |")
    return "\n".join(rows)


def explanation(thing: Any) -> list[str]:
    """The paragraphs, tables and examples of a docstring."""
    pieces = SECTION.split(inspect.cleandoc(thing.__doc__ or "") + "\n")
    parts = []
    for start in range(0, len(pieces), 3):
        parts += [prose(text) for text in pieces[start].split("\n\n") if text.strip()]
        if start + 2 < len(pieces):
            parts.append(section(pieces[start + 1], pieces[start + 2]))
    return parts


def default_text(value: Any) -> str:
    if isinstance(value, Enum):
        return f"{type(value).__name__}.{value.name}"
    if dataclasses.is_dataclass(value):
        return f"{type(value).__name__}()"
    return "..." if repr(value).startswith("<") else repr(value)


def signature(name: str, function: Any) -> str:
    words = []
    for one in inspect.signature(function).parameters.values():
        if one.name in ("self", "cls") or one.name.startswith("_"):
            continue
        if one.kind is one.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        default = "" if one.default is one.empty else f"={default_text(one.default)}"
        words.append(stars + one.name + default)
    lines = textwrap.wrap(f"{name}({', '.join(words)})", 88, subsequent_indent="    ")
    return "\n".join(["```text", *lines, "```"])


def members(kind: type) -> list[str]:
    """The documented methods and properties that a class itself defines."""
    parts = []
    for name, raw in vars(kind).items():
        is_hidden = name.startswith("_") or f"{kind.__name__}.{name}" in INTERNAL.split()
        if is_hidden or not hasattr(raw, "__get__"):
            continue
        member = getattr(kind, name)
        if member.__doc__ and not member.__doc__.startswith("For the fronts"):
            parts.append(f"#### {kind.__name__}.{name}")
            if callable(member):
                parts.append(signature(name, member))
            parts += explanation(member)
    return parts


def entry(name: str) -> list[str]:
    thing, parts = getattr(engine, name), [f"### {name}"]
    if inspect.isfunction(thing):
        return [*parts, signature(name, thing), *explanation(thing)]
    if issubclass(thing, Enum):
        listed = ", ".join(f"`{name}.{one.name}`" for one in thing)
        return [*parts, f"One of {listed}."]
    is_made_by_users = not issubclass(thing, (Exception, engine.Fitted, engine.Feedback))
    if is_made_by_users:
        parts.append(signature(name, thing))
    parts += explanation(thing)
    if thing.__base__.__name__ in engine.__all__:
        parts.append(prose(f"It extends `{thing.__base__.__name__}`."))
    return parts + members(thing)


def api_page(notice: str) -> str:
    groups = {
        title: [name for name in names.split() if name in engine.__all__]
        for title, names in GROUPS.items()
    }
    grouped = {name for names in groups.values() for name in names}
    groups[list(groups)[-1]] += [name for name in engine.__all__ if name not in grouped]
    rows = [
        f"| {title} | {prose(', '.join(f'`{name}`' for name in names))} |"
        for title, names in groups.items()
    ]
    parts = [INTRODUCTION, notice, "\n".join(["| Kind | Names |", "| --- | --- |", *rows])]
    for title, names in groups.items():
        parts.append(f"## {title}")
        for name in names:
            parts += entry(name)
    return "\n\n".join(parts) + "\n"
