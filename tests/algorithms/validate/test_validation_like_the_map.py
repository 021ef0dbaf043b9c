from pathlib import Path

import numpy as np

from support.data import grid_points
from support.processing import box, points, shapes

LINES = grid_points(np.arange(0, 1001, 200), np.arange(0, 1001, 12.5))
MODEL = "0.01 Nug(0) + 1 Exp(200)"


def samples():
    return points(LINES + 1e5, v=np.sin(LINES[:, 0] / 170) + np.cos(LINES[:, 1] / 60))


def test_folds_like_the_map_follow_the_mask(run):
    given = {"INPUT": samples(), "FIELDS": ["v"], "MODEL": MODEL}
    one_out = run("crossvalidation", **given)["RMSE"]
    everywhere = run("crossvalidation", FOLD_TYPE=2, **given)["RMSE"]
    strip = shapes([box(100_180, 100_000, 100_220, 101_000)])
    beside_a_line = run("crossvalidation", FOLD_TYPE=2, MASK=strip, **given)["RMSE"]
    assert one_out < beside_a_line < everywhere / 3
    run.refused("MASK.* serves folds like the map", "crossvalidation", MASK=strip, **given)


def test_a_maps_report_says_why_it_does_not_leave_one_out(run):
    given = {"INPUT": samples(), "FIELD": "v", "MODEL": MODEL, "REPORT": True}
    page = Path(run("kriging", CELL_SIZE=20, **given)["REPORT"]).read_text("utf-8")
    assert "would therefore understate the map" in page
    page = Path(run("krigingatfeatures", LOCATIONS=samples(), **given)["REPORT"]).read_text("utf-8")
    assert "hidden in turn" in page


def test_a_way_of_hiding_that_the_folds_overrule_is_named(run):
    places = np.tile(np.random.default_rng(0).random((8, 2)) * 1000, (2, 1))
    records = points(places, v=places[:, 0] + np.arange(16), t=np.repeat([1.0, 2.0], 8))
    given = {"INPUT": records, "FIELDS": ["v"], "TIME_FIELD": "t", "MODEL": "9e4 Exp(900)"}
    run("crossvalidation", METHOD=7, HIDE=1, FOLDS=2, **given)
    assert run.warned("HIDE", "has no effect") and run.said("average error of")
