"""A small part of the benchmark that holds space-time kriging against a hidden truth."""

import runpy
from pathlib import Path

import pytest

JUDGE = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "truth_in_time.py"))


def test_figures_are_pooled_over_surveys_with_the_error_of_their_scatter():
    scores = [{"held": (8, 10)}, {"held": (10, 10)}, {"held": (0, 0)}]
    assert JUDGE["pooled"](scores, "held") == pytest.approx((0.9, 0.1))


@pytest.mark.slow
def test_the_automatic_model_keeps_its_promises_and_fills_gaps_better_than_plain_kriging():
    crossings = ("daily cycle", "outages"), ("drift", "open and close"), ("rain", "wandering")
    surveys = [JUDGE["Survey"](kind, network, 0) for kind, network in crossings]
    scores = [survey.score("automatic") for survey in surveys]
    figures = {name: JUDGE["pooled"](scores, name)[0] for name in scores[0]}
    assert 0.85 < figures["points"] < 0.95 and figures["polygons"] > 0.8
    assert abs(figures["total"]) < 0.05 and 1 / 1.4 < figures["claimed"] < 1.4
    plain = [survey.score("each time") for survey in surveys[:2]]
    assert figures["gap error"] < 0.6 * JUDGE["pooled"](plain, "gap error")[0]
