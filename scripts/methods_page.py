"""Turns the gaps that the methods declare into the page docs/methods.md."""

from __future__ import annotations

from qgstat import engine
from qgstat.engine.pipeline.method import Method
from qgstat.engine.prediction.features import Feature, gaps_of

INTRODUCTION = """# Which method takes what

Every method predicts at points and on grids, describes itself, and has the same cross validation,
with the CRPS. A number in the table points to the reason why a method lacks something.

In the toolbox, every raster of predictions also offers [contours, zones and arrows](results.md).
*Kriging weights* shows the weights of kriging from points, and [Python](python.md) gives those of
the other methods."""


def page(notice: str) -> str:
    public = (getattr(engine, name) for name in engine.__all__)
    methods = [kind for kind in public if isinstance(kind, type) and issubclass(kind, Method)]
    reasons = list(dict.fromkeys(text for method in methods for text in gaps_of(method).values()))
    rows = [["Method", *(feature.heading for feature in Feature)], ["---"] * (len(Feature) + 1)]
    for method in methods:
        gaps, name = gaps_of(method), method.__name__
        cells = [f"No ({reasons.index(gaps[f]) + 1})" if f in gaps else "Yes" for f in Feature]
        rows.append([f"[{name}](api.md#{name.lower()})", *cells])
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    listed = "\n".join(f"{number}. {reason}" for number, reason in enumerate(reasons, 1))
    return "\n\n".join([INTRODUCTION, notice, table, "## Reasons", listed]) + "\n"
