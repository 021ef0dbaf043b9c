"""Writes the manual's reference from the code itself. Run it with scripts/in-qgis.

That is docs/algorithms.md, a page in docs/reference for each algorithm, and docs/api.md.
"""

from __future__ import annotations

import runpy
from itertools import groupby
from pathlib import Path
from typing import Any

from qgis import core

from qgstat.algorithms.catalog import ALGORITHMS
from qgstat.algorithms.listing.topics import TOPICS, topic_of, without_topic

SCRIPTS = Path(__file__).resolve().parent
DOCS = SCRIPTS.parent / "docs"
FLAG = core.QgsProcessingParameterDefinition.Flag
NOTICE = "<!-- Written by scripts/make_reference.py. -->"
TWIN = "atfeatures"
INTRODUCTION = """# Algorithms

Each algorithm has a page with all its parameters, grouped by topic. An id such as `kriging` is
`qgstat:kriging` in `processing.run` and `qgis_process`. A method that makes a raster has a twin *at
features*, which adds fields to a copy of your points or polygons instead. If you are unsure which
to take, see [choosing a method](choosing.md)."""
KEY = (
    "Required parameters are in bold, and those marked ▸ are under *Advanced Parameters*. "
    "Messages and scripts use the names in capitals, and give a choice by its number."
)
KINDS = {
    "boolean": "Yes or no",
    "crs": "CRS",
    "enum": "Choice",
    "fileDestination": "File",
    "folderDestination": "Folder",
    "multilayer": "Layers",
    "rasterDestination": "Raster",
    "sink": "Layer",
    "source": "Layer",
    "string": "Text",
    "vector": "Layer",
    "vectorDestination": "Layer",
}

# The page that explains each topic.
BACKGROUND = {
    "Samples": ["[how input is read](../conventions.md#input)", "[checks](../checks.md)"],
    "Time": ["[maps through time](../time.md)"],
    "More variables": ["[coregionalization](../variograms.md#coregionalization)"],
    "Transform": ["[transforms](../prediction.md#transforms)"],
    "Indicators": ["[indicators](../simulation.md#indicators)"],
    "Trend": ["[kinds of kriging](../prediction.md)"],
    "Lags": ["[sample variograms](../variograms.md#sample-variograms)"],
    "Model": [
        "[nugget, sill and range](../concepts.md#nugget-sill-and-range)",
        "[model text](../conventions.md#model-text)",
    ],
    "Boundaries": ["[barriers](../barriers.md)", "[edges](../prediction.md#edges)"],
    "Search": ["[neighborhoods](../prediction.md#neighborhoods)"],
    "Simulation": ["[simulation](../simulation.md)"],
    "Validation": ["[cross validation](../prediction.md#cross-validation)"],
    "Survey": ["[sampling design](../sampling.md)"],
    "Grid": ["[rasters](../conventions.md#rasters)"],
    "Blocks": ["[blocks](../prediction.md#blocks)"],
    "Outputs": ["[outputs and reports](../layers.md#outputs)"],
}

# The pages that teach the use of each algorithm. A twin has those of its raster form.
READING = {
    "tutorial.md": """
        describe automaticmap samplevariogram fitvariogram kriging crossvalidation
        gaussiansimulation summarizerealizations
    """,
    "automatic-map.md": "automaticmap comparemethods",
    "totals.md": "totals",
    "concepts.md": "samplevariogram variogrammap variogramtable kriging krigingweights",
    "variograms.md": """
        samplevariogram variogramcloud laggedscatter variogrammap rastervariogram fitvariogram
        fitreml fitlmc
    """,
    "prediction.md": """
        kriging cokriging indicatorkriging inversedistance trendsurface neighborhoodstatistics
        crossvalidation normalscores backtransform
    """,
    "simulation.md": "gaussiansimulation indicatorsimulation summarizerealizations",
    "time.md": "spacetimevariogram fitspacetime spacetimekriging",
    "areas.md": "arealkriging",
    "collocated-cokriging.md": "cokriging",
    "spectral-simulation.md": "gaussiansimulation",
    "sampling.md": "samplespacing suggestsamples decluster",
    "checks.md": "describe coincidentpoints",
    "command-files.md": "runcommandfile",
}


def escaped(text: str) -> str:
    """Plain text that Markdown shows as it is."""
    text = text.replace("&", "&amp;").replace("<", "&lt;")
    for sign in "*|":
        text = text.replace(sign, "\\" + sign)
    return text


def row(parameter: Any) -> str:
    kind = KINDS.get(parameter.type(), parameter.type().capitalize())
    if parameter.type() in ("enum", "field") and parameter.allowMultiple():
        kind += "s"
    meaning, default = escaped(parameter.help()), parameter.defaultValue()
    if parameter.type() == "enum":
        options = (f"{i}: {escaped(option)}" for i, option in enumerate(parameter.options()))
        meaning += f" {'; '.join(options)}."
    if isinstance(default, bool):
        default = "yes" if default else "no"
    if isinstance(default, (int, float, str, list)) and default != "":
        meaning += f" Default: {default}."
    label = escaped(without_topic(parameter.description()))
    if not parameter.flags() & FLAG.FlagOptional and default is None:
        label = f"**{label}**"
    if parameter.flags() & FLAG.FlagAdvanced:
        label = f"▸ {label}"
    return f"| {label} | `{parameter.name()}` | {kind} | {meaning.strip()} |"


def further_reading(key: str) -> list[str]:
    """Links to the pages that teach an algorithm, and to the recipes that use it."""
    paths = [DOCS / name for name, keys in READING.items() if key in keys.split()]
    for recipe in sorted(DOCS.glob("recipes/*.md")):
        if f"/{key}.md) |" in recipe.read_text("utf-8"):
            paths.append(recipe)
    return [
        f"[{path.read_text('utf-8').splitlines()[0].lstrip('# ')}]"
        f"(../{path.relative_to(DOCS).as_posix()})"
        for path in paths
        if path.exists()
    ]


def returned(algorithm: Any) -> list[str]:
    """The table of the results that are no files or layers."""
    destinations = {one.name() for one in algorithm.destinationParameterDefinitions()}
    rows = [
        f"| {escaped(one.description())} | `{one.name()}` |"
        for one in algorithm.outputDefinitions()
        if one.name() not in destinations
    ]
    if not rows:
        return []
    return [
        "## Returned values",
        "These are in the log, and a model or a script can use them.",
        "\n".join(["| Value | Name |", "| --- | --- |", *rows]),
    ]


def algorithm_page(algorithm: Any, titles: dict[str, str]) -> str:
    key = algorithm.name()
    base = key.removesuffix(TWIN)
    twins = [other for other in (base, base + TWIN) if other != key and other in titles]
    links = [f"[{titles[other]}]({other}.md)" for other in twins] + further_reading(base)
    parts = [
        f"# {algorithm.displayName()}",
        NOTICE,
        f"[Algorithms](../algorithms.md) › {algorithm.group()} › `qgstat:{key}`",
        *map(escaped, algorithm.paragraphs()),
    ]
    if links:
        parts.append(f"See also: {' · '.join(links)}")
    rows: dict[str, list[str]] = {topic: [] for topic in TOPICS}
    for parameter in algorithm.parameterDefinitions():
        if not parameter.flags() & FLAG.FlagHidden:
            rows[topic_of(parameter.name(), key)].append(row(parameter))
    topics = [topic for topic in TOPICS if rows[topic]]
    jumps = (f"[{topic}](#{topic.lower().replace(' ', '-')})" for topic in topics)
    parts += [f"Parameters: {' · '.join(jumps)}", KEY]
    header = ["| Label | Name | Type | Meaning |", "| --- | --- | --- | --- |"]
    for topic in topics:
        parts += [f"## {topic}", "\n".join(header + rows[topic])]
        if topic in BACKGROUND:
            parts.append(f"More on {' and '.join(BACKGROUND[topic])}.")
    return "\n\n".join(parts + returned(algorithm)) + "\n"


def index_page(algorithms: list[Any], titles: dict[str, str]) -> str:
    parts = [INTRODUCTION, NOTICE]
    for group, members in groupby(algorithms, lambda one: one.group()):
        rows = ["| Algorithm | Id | Purpose |", "| --- | --- | --- |"]
        for one in members:
            key = one.name()
            if key.endswith(TWIN):
                continue
            links = f"[{titles[key]}](reference/{key}.md)"
            if key + TWIN in titles:
                links += f", and [at features](reference/{key}{TWIN}.md)"
            rows.append(f"| {links} | `{key}` | {escaped(one.shortDescription())} |")
        parts += [f"## {group}", "\n".join(rows)]
    return "\n\n".join(parts) + "\n"


def reference() -> dict[Path, str]:
    """The text of each generated page."""
    algorithms = [kind().create() for kind in ALGORITHMS]
    titles = {one.name(): one.displayName() for one in algorithms}
    pages = {DOCS / f"reference/{one.name()}.md": algorithm_page(one, titles) for one in algorithms}
    pages[DOCS / "algorithms.md"] = index_page(algorithms, titles)
    pages[DOCS / "api.md"] = runpy.run_path(str(SCRIPTS / "api_page.py"))["api_page"](NOTICE)
    pages[DOCS / "methods.md"] = runpy.run_path(str(SCRIPTS / "methods_page.py"))["page"](NOTICE)
    return pages


if __name__ == "__main__":
    application = core.QgsApplication([], False)
    application.initQgis()
    (DOCS / "reference").mkdir(exist_ok=True)
    for path, text in reference().items():
        path.write_text(text, "utf-8")
