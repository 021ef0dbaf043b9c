"""BARRIERS in the toolbox."""

import numpy as np
import pytest

from support.processing import box, points, reproject, shapes
from support.waters import U_LAKE, along_u_lake, in_u_lake, shortest_paths

MODEL = "0.01 Nug(0) + 1 Exp(900)"
PLACES = in_u_lake(60)
SHORES = np.array([[440.0, 900.0], [560.0, 900.0], [500.0, 900.0]])
GRID = {"EXTENT": "0,1000,0,1000", "CELL_SIZE": 50}


def text(vertices):
    return ", ".join(f"{x!r} {y!r}" for x, y in np.asarray(vertices).tolist())


def lake():
    return shapes([f"Polygon (({text(U_LAKE)}))"], name="lake")


def samples():
    values = along_u_lake(PLACES)
    return points(PLACES, v=values, w=values + np.sin(PLACES[:, 1] / 200) / 3)


def at_the_shores(run, barriers, **more):
    given = {"INPUT": samples(), "FIELD": "v", "MODEL": MODEL, "LOCATIONS": points(SHORES)}
    return run.table("krigingatfeatures", BARRIERS=barriers, **given, **more)["pred"]


def test_a_lake_its_land_and_its_shore_in_pieces_give_one_map(run):
    expected = at_the_shores(run, [lake()])
    assert expected[:2] == pytest.approx(along_u_lake(SHORES[:2]), abs=0.2)
    assert np.isnan(expected[2]) and run.warned("1 of 3", "no path")
    assert run.said("nine in ten within")
    land = [
        box(450, 200, 550, 1000),
        f"{box(-90, -90, 1090, 1090)[:-1]}, {box(0, 0, 1000, 1000)[9:]}",
    ]
    pieces = [f"LineString ({text(U_LAKE[k : k + 2])})" for k in range(len(U_LAKE) - 1)]
    in_degrees = f"Polygon (({text(reproject(U_LAKE, 'EPSG:28992', 'EPSG:4326'))}))"
    for layer in (shapes(land), shapes(pieces), shapes([in_degrees], "EPSG:4326")):
        assert at_the_shores(run, [layer]) == pytest.approx(expected, abs=0.03, nan_ok=True)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("kriging", {"FIELD": "v", "REPORT": True}),
        ("automaticmap", {"FIELDS": ["v"]}),
        ("cokriging", {"FIELDS": ["v", "w"]}),
        ("inversedistance", {"FIELD": "v"}),
        ("indicatorkriging", {"FIELD": "v", "THRESHOLDS": "0"}),
        ("gaussiansimulation", {"FIELDS": ["v"], "MODEL": MODEL, "SEED": 1, "REPORT": True}),
        (
            "indicatorsimulation",
            {"FIELD": "v", "THRESHOLDS": "0", "MODEL": "0.25 Exp(2000)", "SEED": 1},
        ),
    ],
)
def test_every_map_leaves_out_the_land_and_keeps_the_arms_apart(run, name, given):
    found = run.raster(name, INPUT=samples(), BARRIERS=[lake()], **given, **GRID)
    found = found.reshape(-1, 20, 20)[0]
    assert np.isnan(found).sum() == 32 and np.isnan(found[:16, 9:11]).all()
    assert np.abs(found[:5, 11] - found[:5, 8]).mean() > (0.7 if "indicator" in name else 2)


def in_time():
    values = np.append(along_u_lake(PLACES), 2 * along_u_lake(PLACES))
    return points(np.vstack([PLACES, PLACES]), v=values, day=np.repeat([1.0, 2.0], len(PLACES)))


def test_maps_through_time_and_from_areas_keep_the_arms_apart(run):
    given = {"FIELD": "v", "BARRIERS": [lake()], "REPORT": True, **GRID}
    model = "0.01 Nug(0) * Nug(0, time) + 1 Exp(900) * Exp(3, time)"
    days = run.raster("spacetimekriging", INPUT=in_time(), TIME_FIELD="day", MODEL=model, **given)
    plots = shapes([box(x - 9, y - 9, x + 9, y + 9) for x, y in PLACES], v=along_u_lake(PLACES))
    areal = run.raster("arealkriging", INPUT=plots, MODEL=MODEL, SAMPLE_DISCRETIZATION=2, **given)
    for found in (*days.reshape(2, 20, 20), areal.reshape(20, 20)):
        assert np.isnan(found).sum() == 32 and np.isnan(found[:16, 9:11]).all()
        assert np.abs(found[:5, 11] - found[:5, 8]).mean() > 2


def test_the_space_time_variogram_reaches_as_far_as_the_paths(run):
    given = {"FIELD": "v", "TIME_FIELD": "day", "CUTOFF": 3000, "BARRIERS": [lake()]}
    table = run.table("spacetimevariogram", INPUT=in_time(), **given)
    longest = shortest_paths([U_LAKE], PLACES).max()
    assert longest > 1800 and max(table["lag_to"]) == 200 * np.ceil(longest / 200)


def test_variograms_use_the_lengths_of_the_paths(run):
    given = {"INPUT": samples(), "BARRIERS": [lake()], "CUTOFF": 1500}
    first, second = np.triu_indices(len(PLACES), 1)
    lengths = shortest_paths([U_LAKE], PLACES)
    cloud = run.table("variogramcloud", FIELD="v", **given)
    rows = (cloud["fid1"] - 1).astype(np.intp), (cloud["fid2"] - 1).astype(np.intp)
    assert cloud["distance"] == pytest.approx(lengths[rows], rel=0.015)
    assert len(cloud["gamma"]) == pytest.approx((lengths[first, second] <= 1500).sum(), abs=8)
    lags = run.table("samplevariogram", FIELDS=["v"], **given)
    assert lags["pairs"].sum() == len(cloud["gamma"])
    assert lags["pairs"] @ lags["distance"] == pytest.approx(cloud["distance"].sum())
    pairs = run.raster("variogrammap", FIELD="v", **{**given, "CUTOFF": 300})[1]
    steps = np.abs(PLACES[first] - PLACES[second])
    reaches = steps.max(axis=1) / np.hypot(*steps.T) * lengths[first, second]
    assert np.nansum(pairs) == pytest.approx(2 * (reaches < 310).sum(), abs=4)


def test_the_fit_and_the_validation_gain_from_the_barriers(run):
    given = {"INPUT": samples(), "MODEL": "Nug + Exp(2000)"}
    plain, around = (
        run("fitreml", FIELD="v", **given, **more)["LOG_LIKELIHOOD"]
        for more in ({}, {"BARRIERS": [lake()]})
    )
    assert around > plain + 10
    given = {"INPUT": samples(), "FIELDS": ["v"], "MODEL": MODEL}
    plain = run("crossvalidation", **given)["RMSE"]
    assert run("crossvalidation", BARRIERS=[lake()], **given)["RMSE"] < 0.6 * plain


def test_weights_come_with_the_length_of_each_path(run):
    given = {"INPUT": samples(), "FIELD": "v", "MODEL": MODEL, "LOCATION": "440,900"}
    found = run.table("krigingweights", BARRIERS=[lake()], **given)
    lengths = shortest_paths([U_LAKE], np.vstack([SHORES[:1], PLACES]))[0, 1:]
    assert np.sort(found["distance"]) == pytest.approx(np.sort(lengths), rel=0.015)


def test_an_invalid_ring_is_repaired_and_named(run):
    """The spit is a spike without width, which a repair could lose."""
    spike = [
        (0, 0),
        (1000, 0),
        (1000, 1000),
        (500, 1000),
        (500, 200),
        (500, 1000),
        (0, 1000),
        (0, 0),
    ]
    found = at_the_shores(run, [shapes([f"Polygon (({text(spike)}))"], name="lake")])
    assert run.warned("lake has 1 invalid polygon (feature 1)")
    assert found[1] - found[0] > 2.5


def test_barriers_that_are_no_lines_are_refused(run):
    given = {"INPUT": samples(), "FIELD": "v", "MODEL": MODEL}
    run.refused("no lines", "kriging", BARRIERS=[shapes([], kind="LineString")], **given)
    run.refused("holds points", "kriging", BARRIERS=[samples()], **given)


def test_edges_that_hide_nothing_point_to_barriers(run):
    given = {"INPUT": samples(), "FIELD": "v", "MODEL": MODEL, **GRID}
    run("kriging", EDGES=[lake()], **given)
    assert run.warned("EDGES", "hid no sample", "BARRIERS")
    run("kriging", EDGES=[shapes(["LineString (500 200, 500 1000)"])], **given)
    assert not run.warned("hid no sample")
