"""Clean readings accounts for every feature, and changes only what it says."""

from pathlib import Path

import numpy as np
import pytest
from qgis import core
from qgis.PyQt.QtCore import QDateTime, QTime, QVariant

from support.harvests import crop, harvest, route
from support.processing import RD_NEW, box, columns, load, points, reproject, shapes

ORIGIN = np.array([150_000, 420_000])
WAY = route(count=16, length=240, step=3)


def layer_of(made, crs=RD_NEW, **fields):
    places = made.coordinates + ORIGIN
    places = places if crs == RD_NEW else reproject(places, RD_NEW, crs)
    return points(places, crs, **{"row": np.arange(len(places)), "tons": made.values, **fields})


def places_of(layer):
    return np.array([complex(*feature.geometry().asPoint()) for feature in layer.getFeatures()])


def test_every_reading_is_kept_where_it_was_cut_or_removed_with_its_reason(run):
    made = harvest(0, way=WAY, faults=0.01, ramp=4, delay=4)
    given = {"INPUT": layer_of(made), "FIELD": "tons", "OUTPUT_REJECTED": True, "REPORT": True}
    result = run("cleanreadings", **given)
    kept, removed = columns(result["OUTPUT"]), columns(result["OUTPUT_REJECTED"])
    rows, gone = kept["row"].astype(int), removed["row"].astype(int)
    assert sorted([*rows, *gone]) == list(range(len(made.values))) and list(kept) == ["row", "tons"]
    assert (kept["tons"] == made.values[rows]).all() and (
        removed["tons"] == made.values[gone]
    ).all()
    assert (removed["reason"] == made.faults[gone]).mean() > 0.9
    origin = complex(*ORIGIN)
    assert np.median(abs(places_of(result["OUTPUT"]) - origin - made.cut[rows])) < 0.5
    assert places_of(result["OUTPUT_REJECTED"]) - origin == pytest.approx(made.places[gone])
    assert run.said("4 readings too late") and not run.feedback.warnings
    assert Path(result["REPORT"]).read_text("utf-8").count("<img") == 4


def test_leveled_text_becomes_numbers_beside_the_values_as_they_were(run, tmp_path):
    made = harvest(1, way=WAY, offsets=0.1)
    texts = [f"{value:.4f}".replace(".", ",") for value in made.values]
    given = {"INPUT": layer_of(made, "EPSG:4326", tons=texts), "FIELD": "tons"}
    kept = run.table("cleanreadings", OUTPUT=str(tmp_path / "kept.gpkg"), **given)
    rows = kept["row"].astype(int)
    assert kept["tons_raw"] == pytest.approx(made.values[rows], abs=1e-3)
    before, after = (np.std(kept[key] - crop(1)(made.cut[rows])) for key in ("tons_raw", "tons"))
    assert after < 0.8 * before and run.said("strip trial", "tons_raw")


@pytest.mark.parametrize(
    ("kind", "of_seconds"),
    [
        (QVariant.DateTime, lambda seconds: QDateTime(2024, 7, 31, 23, 50).addSecs(seconds)),
        (QVariant.Time, lambda seconds: QTime(9, 0).addSecs(seconds)),
    ],
)
def test_a_time_field_orders_shuffled_rows(run, kind, of_seconds):
    made = harvest(0, way=WAY, delay=4).shuffled()
    layer = layer_of(made)
    layer.dataProvider().addAttributes([core.QgsField("time", kind)])
    layer.updateFields()
    times = {row + 1: {2: of_seconds(int(time))} for row, time in enumerate(made.times[:-1])}
    layer.dataProvider().changeAttributeValues(times)
    run("cleanreadings", INPUT=layer, FIELD="tons", TIME_FIELD="time")
    assert run.said("or 4 seconds") and run.said("no time (1)")
    run("cleanreadings", INPUT=layer, FIELD="tons")
    assert run.warned("samples form no track", "TIME_FIELD")


def test_bounds_a_mask_and_gaps_give_their_reasons(run):
    wkts = [None, *(f"Point ({150_000 + x} 420000)" for x in range(5))]
    layer = shapes(wkts, tons=[5, None, 1, 9, 5, 5], reason=list("abcdef"))
    mask = shapes([box(149_990, 419_990, 150_003.5, 420_010)])
    given = {"MINIMUM": 2, "MAXIMUM": 8, "MASK": mask, "OUTPUT_REJECTED": True}
    layers = load(run, "cleanreadings", INPUT=layer, FIELD="tons", **given)
    reasons = ["no position", "no value", "below minimum", "above maximum", "outside mask"]
    assert columns(layers["tons removed"])["reason_2"].tolist() == reasons
    assert {kind.label() for kind in layers["tons removed"].renderer().categories()} == {*reasons}
    assert columns(layers["tons cleaned"])["reason"].tolist() == ["e"]
    assert not run.warned("styled")
    core.QgsProject.instance().clear()


def test_bad_input_is_refused_with_its_remedy(run):
    layer = points(ORIGIN + np.eye(3, 2), tons=[1, 2, 3], blank=[None] * 3, note=list("abc"))
    for match, given in {
        "samples has no point with a value of blank": {"FIELD": "blank"},
        "field blank of samples holds no times": {"TIME_FIELD": "blank"},
        "field note of samples .* no date": {"TIME_FIELD": "note"},
        "is the value field": {"TIME_FIELD": "tons"},
        "must be below.*Swap": {"MINIMUM": 3, "MAXIMUM": 1},
        "No reading of samples is left.*below minimum": {"MINIMUM": 7},
        "No reading of samples lies in shapes": {"MASK": shapes([box(0, 0, 1, 1)])},
    }.items():
        run.refused(match, "cleanreadings", **{"INPUT": layer, "FIELD": "tons", **given})
