"""Volumes from the levels of a 3-D simulation, and the report of a summary."""

import html
from pathlib import Path

import numpy as np
import pytest

from qgstat.algorithms.reports.amounts import rounded
from support.processing import box, columns, pixels, points, shapes

X, Y = 155_000, 463_000


def text_of(path):
    return html.unescape(Path(path).read_text("utf-8"))


def test_the_levels_of_a_simulation_add_up_to_volumes(run):
    cores = points([[X + 5, Y + 5, 0], [X + 35, Y + 15, 3], [X + 15, Y + 25, 1]], lead=[8, 12, 10])
    stack = run(
        "gaussiansimulation",
        INPUT=cores,
        FIELDS=["lead"],
        USE_Z=True,
        MODEL="4 Exp(10)",
        EXTENT=f"{X},{X + 40},{Y},{Y + 30} [EPSG:28992]",
        CELL_SIZE=10,
        Z_LEVELS="0, 1, 3",
        REALIZATIONS=20,
        SEED=1,
    )["OUTPUT"]
    # The second polygon lies within the first, and counts once in the report.
    plots = shapes([box(X, Y, X + 20, Y + 30), box(X, Y, X + 10, Y + 10)])
    outputs = dict.fromkeys(["OUTPUT_POLYGONS", "OUTPUT_REALIZATIONS", "REPORT"], True)
    results = run("summarizerealizations", INPUT=stack, THRESHOLDS="11", POLYGONS=plots, **outputs)
    values = pixels(stack).reshape(3, 20, 3, 4)[..., :2]
    cells = 100 * np.array([1, 1.5, 2])[:, None, None, None]
    above = (cells * (values > 11)).sum(axis=(0, 2, 3))
    table = columns(results["OUTPUT_POLYGONS"])
    assert table["volume"] == pytest.approx([2700, 450])
    assert table["volume_above_11"][0] == pytest.approx(above.mean())
    assert table["volume_above_11_q95"][0] == pytest.approx(np.quantile(above, 0.95))
    assert table["mean"][0] == pytest.approx((cells * values).sum() / 20 / 2700)
    assert table["lead_at_z_=_3_area"] == pytest.approx([600, 100])
    assert columns(results["OUTPUT_REALIZATIONS"])["volume_above_11"][:20] == pytest.approx(above)
    page = text_of(results["REPORT"])
    assert "over 2,700 m³" in page and page.count("<img") == 1
    assert f"{rounded(above.mean())} m³ ({rounded(np.quantile(above, 0.05))} to" in page
    assert f"total of {rounded((cells * values * (values > 11)).sum() / 20)} (" in page


def test_the_report_gives_true_areas_of_classes_without_polygons(run):
    stack = np.tile([[1.0, 1, 1, 2]], (20, 5, 1))
    # At 60° north, Web Mercator shows areas four times too large.
    path = run.write_raster(stack, (0, 10, 0, 8_399_738, 0, -10), "EPSG:3857")
    page = text_of(run("summarizerealizations", INPUT=path, CLASSES=True, REPORT=True)["REPORT"])
    assert "The classes share 501.7 m²" in page and "<td>125.4</td>" in page
