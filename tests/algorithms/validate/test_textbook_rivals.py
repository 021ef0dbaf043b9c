"""The forests and the spline in Compare methods."""

from pathlib import Path

import numpy as np

from support.data import field
from support.processing import columns, points


def test_the_textbook_rivals_are_ranked_and_claim_no_algorithm(run):
    places, values = field(1, 60)
    height = np.random.default_rng(0).normal(size=60)
    layer = points(places, v=values + 3 * np.abs(height), h=height)
    given = {"INPUT": layer, "FIELD": "v", "FOLDS": 2, "COVARIATE_FIELDS": ["h"]}
    result = run("comparemethods", METHODS=[0, 13, 14, 15], REPORT=True, **given)
    table = columns(result["OUTPUT"])
    assert set(table["method"][:2]) == {"Forest", "Forest with kriged residuals"}
    for name, algorithm, coverage in zip(table["method"], table["algorithm"], table["coverage"]):
        assert algorithm.startswith("qgstat:" if name == "Mean" else "none")
        assert np.isnan(coverage) == (name == "Thin plate spline")
    report = Path(result["REPORT"]).read_text("utf-8")
    assert "We compared 4 methods" in report and "generalized cross validation" in report
    assert report.count("qgis_process run qgstat:trendsurface") == 1 and "qgstat:none" not in report
