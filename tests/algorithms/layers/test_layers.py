"""The layers that users really have: each gives the clean result, or says what is wrong."""

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis import core

from qgstat.engine import Samples, krige, parse_model
from qgstat.engine.geometry.space import Space
from qgstat.engine.variogram.anisotropy import Anisotropy
from support.data import MEUSE, Log, field, grid_points
from support.processing import RD_NEW, box, cell_centers, columns, pixels, points, reproject, shapes

PLACES, VALUES = field(0, 50)
PLACES, VALUES = np.round(PLACES, 2) + np.array([180000, 330000]), np.round(VALUES - 10, 2)
VALUES[5] = 0
SITES = grid_points([180130, 180480, 180910], [330090, 330520, 330870])
MODEL = "0.1 Nug(0) + 0.9 Exp(100)"
CLEAN = krige(Samples(PLACES, VALUES), SITES, MODEL).values
WKTS = [f"Point ({x} {y})" for x, y in PLACES]


def predicted(run, layer, sites=None, **more):
    given = {"MODEL": MODEL, "FIELD": "z", "LOCATIONS": sites or points(SITES), **more}
    return run.table("krigingatfeatures", INPUT=layer, **given)["pred"]


def sample_readers():
    """A cheap run of every algorithm that reads values at points."""
    grid, model = {"CELL_SIZE": 400}, {"MODEL": MODEL}
    return {
        "describe": {"OUTPUT": True},
        "samplevariogram": {},
        "variogramcloud": {},
        "variogrammap": {},
        "fitreml": model,
        "kriging": {**grid, **model},
        "cokriging": {**grid, **model},
        "indicatorkriging": {**grid, **model, "THRESHOLDS": "0"},
        "inversedistance": grid,
        "trendsurface": grid,
        "neighborhoodstatistics": {**grid, "MAX_POINTS": 5},
        "crossvalidation": model,
        "krigingweights": {**model, "LOCATION": "180400,330400"},
    }


def outcome(run, name, layer):
    algorithm = core.QgsApplication.processingRegistry().algorithmById(f"qgstat:{name}")
    key = "FIELD" if algorithm.parameterDefinition("FIELD") else "FIELDS"
    results = run(name, INPUT=layer, MISSING_VALUE=-9999, **{key: "z"}, **sample_readers()[name])
    if "OUTPUT" not in results:
        return [s.partial_sill for s in parse_model(results["FITTED_MODEL"]).structures]
    if isinstance(results["OUTPUT"], str):
        return pixels(results["OUTPUT"]).ravel()
    numbers = [
        c
        for key, c in columns(results["OUTPUT"]).items()
        if key in ("gamma", "pred", "weight", "mean")
    ]
    return np.concatenate(numbers)


@pytest.mark.parametrize("name", sample_readers())
def test_every_algorithm_skips_what_is_missing_and_reads_text(run, name):
    clean = outcome(run, name, points(PLACES, z=VALUES))
    assert not run.warned("Skipped")
    texts = [f" {value:.2f} ".replace(".", ",") for value in VALUES] + [
        "NA",
        "",
        None,
        "-9999",
        "1,5",
        "2",
    ]
    wkts = [*WKTS, *(f"Point (180{k}00 330100)" for k in range(4)), None, "Point EMPTY"]
    assert outcome(run, name, shapes(wkts, z=texts)) == pytest.approx(clean, nan_ok=True)
    assert run.warned("2 features with a null or empty geometry", "4 features with a NULL")


def test_null_nan_and_infinity_are_never_zero(run):
    layer = points(np.vstack([PLACES, SITES[:3]]), z=[*VALUES.tolist(), None, np.nan, np.inf])
    assert predicted(run, layer) == pytest.approx(CLEAN) and run.warned("3 features", "of z")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1,234", "7"] * 25, "field z of samples is ambiguous"),
        (["<0.05", "7"] * 25, "25 values beyond a detection limit"),
        (["clay"] * 50, "not numbers"),
        ([None] * 50, "no usable samples"),
        ([3.0] * 50, "constant"),
        ([1.0, 2.0] + [None] * 48, "only 2 samples"),
    ],
)
def test_values_that_cannot_give_a_map_are_refused(run, values, message):
    run.refused(message, "kriging", INPUT=points(PLACES, z=values), FIELD="z")


def test_a_misspelled_field_and_a_short_cutoff_are_named(run):
    run.refused("no field zink. Did you mean zinc", "kriging", INPUT=MEUSE, FIELD="zink")
    run.refused(
        "No pairs.*Raise the cutoff", "samplevariogram", INPUT=MEUSE, FIELDS=["zinc"], CUTOFF=1
    )
    run.refused(
        "column 7.*Did you mean Sph",
        "kriging",
        INPUT=MEUSE,
        FIELD="zinc",
        MODEL="0.500 Shp(9)",
    )


def test_a_missing_value_code_is_noticed(run):
    predicted(run, points(np.vstack([PLACES, SITES[:2]]), z=[*VALUES.tolist(), -9999, -9999]))
    assert run.warned("2 values of -9999", "MISSING_VALUE")


@pytest.mark.parametrize(
    "template",
    ["MultiPoint (({} {}))", "PointZ ({} {} 7)", "PointM ({} {} 7)", "MultiPointZM (({} {} 1 2))"],
)
def test_any_kind_of_point(run, template):
    assert predicted(run, shapes([template.format(*p) for p in PLACES], z=VALUES)) == pytest.approx(
        CLEAN
    )


def test_each_point_of_a_multipoint_counts(run, tmp_path):
    wkts = [f"MultiPoint (({a} {b}), ({c} {d}))" for a, b, c, d in PLACES.reshape(-1, 4)]
    layer = shapes(wkts, fid=range(25), z=VALUES[::2])
    expected = krige(Samples(PLACES, np.repeat(VALUES[::2], 2)), SITES, MODEL).values
    assert predicted(run, layer) == pytest.approx(expected)
    assert predicted(run, layer, layer) == pytest.approx(np.repeat(VALUES[::2], 2))


def test_selected_filtered_csv_and_geopackage_layers(run, tmp_path, qgis_new_project):
    layer = points(np.vstack([PLACES, SITES]), z=[*VALUES.tolist(), *[99.0] * 9])
    core.QgsProject.instance().addMapLayer(layer)
    layer.selectByExpression("z < 50")
    assert predicted(
        run, core.QgsProcessingFeatureSourceDefinition(layer.id(), True)
    ) == pytest.approx(CLEAN)
    layer.setSubsetString("z < 50")
    assert predicted(run, layer) == pytest.approx(CLEAN)
    text = tmp_path / "prélèvements 1.csv"
    text.write_text(
        "x;y;z\n"
        + "".join(f"{x};{y};{z}\n".replace(".", ",") for (x, y), z in zip(PLACES, VALUES)),
        "utf-8-sig",
    )
    table = core.QgsVectorLayer(
        f"{text.as_uri()}?delimiter=;&decimalPoint=,&xField=x&yField=y&crs={RD_NEW}",
        "csv",
        "delimitedtext",
    )
    assert predicted(run, table) == pytest.approx(CLEAN)
    package = run("normalscores", INPUT=table, FIELD="z", OUTPUT=str(tmp_path / "é.gpkg"))["OUTPUT"]
    assert (
        predicted(run, package) == pytest.approx(CLEAN)
        and ogr.Open(package).GetLayer().GetName() == "é"
    )


def test_samples_at_one_place(run):
    layer = points(
        np.vstack([PLACES, PLACES[:3]]),
        z=np.concatenate([VALUES - (np.arange(50) < 3), VALUES[:3] + 1]),
    )
    assert predicted(run, layer) == pytest.approx(CLEAN) and run.warned(
        "6 samples", "3 locations", "averaged"
    )
    assert predicted(run, layer, points(PLACES[:3]), DUPLICATES=1) == pytest.approx(VALUES[:3] - 1)
    run.refused("duplicates", "kriging", INPUT=layer, FIELD="z", DUPLICATES=2)
    apart = run.table("samplevariogram", INPUT=layer, FIELDS=["z"], ZERO_DISTANCE=3)
    assert (apart["pairs"][0], apart["gamma"][0]) == (3, pytest.approx(2))


def test_no_spatial_structure_succeeds_with_a_warning(run):
    found = run.raster(
        "kriging",
        INPUT=points(PLACES, z=np.random.default_rng(1).normal(5, 1, 50)),
        FIELD="z",
        CELL_SIZE=200,
    )
    assert run.warned("about the mean") and np.ptp(found) < 1


@pytest.mark.parametrize(("unit", "shift", "factor"), [(1e-3, 0, 1e-9), (3.2808, 1e7, 1e9)])
def test_units_and_origin_only_rescale_the_automatic_map(run, unit, shift, factor):
    places, values = field(3, 120)
    sites = SITES - (180000, 330000)
    plain = predicted(run, points(places, z=values), points(sites), MODEL="", TREND_DEGREE=1)
    moved = predicted(
        run,
        points(places * unit + shift, z=values * factor),
        points(sites * unit + shift),
        MODEL="",
        TREND_DEGREE=1,
    )
    assert moved / factor == pytest.approx(plain, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_reordering_and_rotating_change_nothing(run, seed):
    random = np.random.default_rng(seed)
    order, angle = random.permutation(50), random.uniform(0, 360)
    turn = np.diag([1, -1]) @ Anisotropy(angle + 90).matrix()[:2, :2]
    turn[1] *= np.linalg.det(turn)
    fault = np.array([[180000, 330400], [180600, 330500], [180700, 330900.0]])

    def result(rows, matrix, degrees):
        edges = shapes([f"LineString ({', '.join(f'{x} {y}' for x, y in fault @ matrix)})"])
        given = {
            "MODEL": f"0.1 Nug(0) + 1 Sph(600, {30 + degrees}, 0.4)",
            "MAX_POINTS": 12,
            "TREND_DEGREE": 1,
            "EDGES": [edges],
        }
        return predicted(
            run, points(PLACES[rows] @ matrix, z=VALUES[rows]), points(SITES @ matrix), **given
        )

    assert result(order, turn, angle) == pytest.approx(
        result(np.arange(50), np.eye(2), 0), abs=1e-8
    )


def test_a_trend_that_cannot_be_estimated(run):
    line = np.column_stack([PLACES[:, 0], 2 * PLACES[:, 0]])
    run.refused(
        "collinear",
        "kriging",
        INPUT=points(line, z=VALUES),
        FIELD="z",
        MODEL=MODEL,
        TREND_DEGREE=1,
        CELL_SIZE=500,
    )
    step = np.maximum(PLACES[:, 0] - 180500, 0)
    found = predicted(
        run,
        points(PLACES, z=VALUES, c=step),
        points(SITES, c=np.maximum(SITES[:, 0] - 180500, 0)),
        COVARIATE_FIELDS=["c"],
        MAX_POINTS=6,
    )
    assert (
        np.isnan(found[::3]).all()
        and np.isfinite(found[2::3]).all()
        and run.warned("of 9 locations", "covariate is constant")
    )


@pytest.mark.parametrize("center", [(5.7, 51), (180, -40), (-70, 0)])
@pytest.mark.parametrize(
    ("name", "more"),
    [
        (
            "krigingatfeatures",
            {"MODEL": "0.1 Nug(0) + 1 Sph(500, 35, 0.4)", "RADIUS": 400, "MAX_PER_SECTOR": 3},
        ),
        ("krigingatfeatures", {"MODEL": MODEL, "BLOCK_X": 200, "BLOCK_Y": 60, "TREND_DEGREE": 1}),
        ("inversedistanceatfeatures", {"MAX_POINTS": 7}),
        ("samplevariogram", {"DIRECTIONS": "30, 120", "CUTOFF": 500, "WIDTH": 125}),
    ],
)
def test_longitude_and_latitude_equal_a_local_projection(run, center, name, more):
    local = f"PROJ:+proj=aeqd +lon_0={center[0]} +lat_0={center[1]} +datum=WGS84 +units=m"
    places, sites = PLACES - (180500, 330500), SITES - (180500, 330500)
    edge = [shapes(["LineString (-600 -200, 100 0, 600 400)"], local)]

    def result(crs):
        layer = points(reproject(places, local, crs), crs, z=VALUES)
        if name == "samplevariogram":
            return run.table(name, INPUT=layer, FIELDS=["z"], **more)["gamma"]
        return run.table(
            name, INPUT=layer, FIELD="z", LOCATIONS=points(sites, local), EDGES=edge, **more
        )["pred"]

    assert result(local) == pytest.approx(result("EPSG:4326"), abs=2e-3)
    assert run.said("in meters")


@pytest.mark.parametrize(
    ("west", "east", "south", "north", "width"),
    [(170, 190, -50, -30, 21), (-180, 180, 75, 90, 361), (-180, 180, -80, 80, 361)],
)
def test_maps_across_the_antimeridian_around_a_pole_and_of_the_globe(
    run, west, east, south, north, width
):
    places = np.random.default_rng(0).uniform((west, south), (east, north), (200, 2))
    places[:, 0] = (places[:, 0] + 180) % 360 - 180

    def truth(coordinates):
        return np.sin(Space(True).positions(coordinates) / 4e6).sum(axis=0)

    path = run(
        "kriging",
        INPUT=points(places, "EPSG:4326", z=truth(places)),
        FIELD="z",
        CELL_SIZE=1,
        REPORT=True,
    )["OUTPUT"]
    assert pixels(path).shape[1] <= width and gdal.Open(path).GetSpatialRef().IsGeographic()
    assert np.std(pixels(path).ravel() - truth(cell_centers(path))) < 0.03 * truth(places).std()


@pytest.mark.parametrize(
    ("crs", "places", "words"),
    [
        (None, PLACES, "no CRS"),
        ("EPSG:32631", PLACES / 1e4, "look like degrees"),
        ("EPSG:3857", PLACES + np.array([0, 8e6]), "distorts distances"),
    ],
)
def test_a_doubtful_crs_runs_with_a_warning(run, crs, places, words):
    assert np.isfinite(
        predicted(run, points(places, crs, z=VALUES), points(places[:2], crs))
    ).all() and run.warned(words)


def test_meters_labeled_as_degrees_are_refused(run):
    run.refused(
        "not longitude and latitude",
        "kriging",
        INPUT=points(PLACES, "EPSG:4326", z=VALUES),
        FIELD="z",
    )


def test_layers_in_another_crs_give_the_same_result(run):
    other = "EPSG:32631"
    outline = np.array([[180100, 330100], [180900, 330200], [180500, 330900], [180100, 330100.0]])

    def polygon(crs):
        return shapes(
            [f"Polygon (({', '.join(f'{x} {y}' for x, y in reproject(outline, RD_NEW, crs))}))"],
            crs,
        )

    given = {"INPUT": points(PLACES, z=VALUES), "FIELD": "z", "MODEL": MODEL, "CELL_SIZE": 50}
    for key in ("MASK", "STRATA", "EDGES"):
        own, foreign = (
            run.raster("kriging", **{key: [polygon(c)] if key == "EDGES" else polygon(c)}, **given)
            for c in (RD_NEW, other)
        )
        assert foreign == pytest.approx(own, nan_ok=True)
    assert predicted(
        run, given["INPUT"], points(reproject(SITES, RD_NEW, other), other)
    ) == pytest.approx(CLEAN, abs=1e-4)
    (west, south), (east, north) = reproject(SITES[[0, -1]], RD_NEW, "EPSG:4326")
    centers = cell_centers(
        run("kriging", EXTENT=f"{west},{east},{south},{north} [EPSG:4326]", **given)["OUTPUT"]
    )
    assert np.abs(np.array([centers.min(axis=0), centers.max(axis=0)]) - SITES[[0, -1]]).max() < 50
    template = run.write_raster(
        np.ones((3, 4)),
        (
            *[reproject(SITES[:1], RD_NEW, other)[0, 0], 90, 0],
            reproject(SITES[-1:], RD_NEW, other)[0, 1],
            0,
            -90,
        ),
        other,
    )
    path = run("kriging", TEMPLATE=template, **given)["OUTPUT"]
    assert pixels(path).ravel() == pytest.approx(
        predicted(run, given["INPUT"], points(cell_centers(template), other)), abs=1e-5
    )


def test_a_covariate_raster_is_read_by_coordinate(run):
    stored = np.random.default_rng(0).integers(0, 100, (40, 30)).astype(float)
    row, column = (SITES[0, ::-1] - (329901.5, 179901.5)) // (30, 40)
    stored[int(row), int(column)] = np.nan
    south_up = run.write_raster(stored, (179901.5, 40, 0, 329901.5, 0, 30), scale=(0.5, 3))

    def at(places):
        row, column = ((places[:, ::-1] - (329901.5, 179901.5)) // (30, 40)).astype(int).T
        return stored[row, column] * 0.5 + 3

    found = predicted(run, points(PLACES, z=VALUES), COVARIATES=[south_up], MEAN="1, 0.1")
    expected = predicted(
        run,
        points(PLACES, z=VALUES, c=at(PLACES)),
        points(SITES, c=at(SITES)),
        COVARIATE_FIELDS=["c"],
        MEAN="1, 0.1",
    )
    assert (
        found == pytest.approx(expected, nan_ok=True)
        and np.isnan(found).tolist() == [True] + [False] * 8
    )


def test_masks_with_parts_and_holes(run):
    mask = shapes(
        [
            "MultiPolygon (((0 0, 3 0, 3 3, 0 3, 0 0), (1 1, 2 1, 2 2, 1 2, 1 1)), ((4 0, 5 0, 5 "
            "1, 4 1, 4 0)))"
        ]
    )
    found = run.raster(
        "inversedistance",
        INPUT=points([[0, 0], [5, 3]], z=[1, 2]),
        FIELD="z",
        MASK=mask,
        CELL_SIZE=1,
    )
    assert np.isfinite(found).tolist() == [[1, 1, 1, 0, 0], [1, 0, 1, 0, 0], [1, 1, 1, 0, 1]]
    run.refused(
        "No cell center",
        "inversedistance",
        INPUT=MEUSE,
        FIELD="zinc",
        MASK=shapes([box(0, 0, 1, 1)]),
        EXTENT="5,9,5,9",
        CELL_SIZE=1,
    )


@pytest.mark.parametrize(
    ("extent", "size"), [("0,0.3,0,0.7", (3, 7)), ("1.03,1.58,2,2.21", (6, 3))]
)
def test_a_cell_size_is_exact_and_the_extent_grows(run, extent, size):
    dataset = gdal.Open(
        run(
            "inversedistance",
            INPUT=points([[0, 0], [5, 3]], z=[1, 2]),
            FIELD="z",
            EXTENT=extent,
            CELL_SIZE=0.1,
        )["OUTPUT"]
    )
    west, _, _, north = map(float, extent.split(","))
    assert (
        dataset.GetGeoTransform() == (west, 0.1, 0, north, 0, -0.1)
        and (dataset.RasterXSize, dataset.RasterYSize) == size
    )


@pytest.mark.parametrize(
    "transform",
    [
        (180000, 70, 0, 331000, 0, -45),
        (180000, 70, 0, 330000, 0, 45),
        (180000, 60, 20, 331000, 20, -60),
    ],
)
def test_a_template_is_followed_exactly(run, transform):
    pattern = np.where(np.random.default_rng(0).random((9, 14)) < 0.3, np.nan, 1.0)
    template = run.write_raster(pattern, transform)
    path = run(
        "kriging",
        INPUT=points(PLACES, z=VALUES),
        FIELD="z",
        MODEL=MODEL,
        TEMPLATE=template,
        REPORT=True,
    )["OUTPUT"]
    expected = (
        krige(Samples(PLACES, VALUES), cell_centers(template), MODEL, feedback=Log()).values
        * pattern.ravel()
    )
    assert gdal.Open(path).GetGeoTransform() == transform
    assert pixels(path).ravel() == pytest.approx(expected, abs=1e-6, nan_ok=True)


def test_a_log_of_zero_is_refused_with_alternatives(run):
    count = (VALUES <= 0).sum()
    run.refused(
        f"{count} values that are zero or negative.*normal score",
        "kriging",
        INPUT=points(PLACES, z=VALUES),
        FIELD="z",
        TRANSFORM=1,
    )


def test_predictions_far_outside_the_data_are_reported(run):
    predicted(run, points(PLACES, z=VALUES), points([[190000, 330000]]), TREND_DEGREE=2)
    assert run.warned("far outside", f"{VALUES.min():g} to {VALUES.max():g}")


def test_a_taken_field_name_is_kept(run):
    found = run.table(
        "krigingatfeatures",
        INPUT=points(PLACES, z=VALUES),
        FIELD="z",
        MODEL=MODEL,
        LOCATIONS=points(SITES, PRED=range(9)),
    )
    assert found["PRED"].tolist() == list(range(9)) and found["pred_2"] == pytest.approx(CLEAN)
