"""The algorithms give the numbers that tests/reference/make.R got from R."""

from itertools import combinations

import numpy as np
import pytest

from qgstat.engine import parse_model
from qgstat.engine.variogram.notation import parse_models
from support.data import MEUSE, SEVEN_POINTS, SEVEN_VALUES, SPH, meuse, reference
from support.processing import columns, points

LOG = {"TRANSFORM": 1, "BACK_TRANSFORM": False}
KRIGING = {
    "ordinary": {},
    "simple": {"MEAN": "5.9"},
    "nearest": {"MAX_POINTS": 12},
    "radius": {"RADIUS": 250, "MIN_POINTS": 6, "MAX_POINTS": 10},
    "simple_radius": {"MEAN": "5.9", "RADIUS": 150, "MIN_POINTS": 3},
    "quadrants": {"RADIUS": 700, "MAX_PER_SECTOR": 3},
    "anisotropic": {"MODEL": "0.05 Nug(0) + 0.59 Sph(1200, 40, 0.4)"},
    "nested": {"MODEL": "0.03 Nug(0) + 0.3 Sph(1100) + 0.3 Exp(150)"},
    "error": {"MODEL": "0.03 Err(0) + 0.02 Nug(0) + 0.59 Sph(897)"},
    "weighted": {"ERROR_FIELD": "noise"},
    "intercept": {"MODEL": f"0.2 + {SPH}"},
    "linear_trend": {"TREND_DEGREE": 1},
    "drift": {"COVARIATE_FIELDS": ["dist"], "MAX_POINTS": 30},
    "classes": {"COVARIATE_FIELDS": ["dist"], "CLASS_FIELDS": ["ffreq"]},
    "known_trend": {"COVARIATE_FIELDS": ["dist"], "MEAN": "6.5, -2.5"},
    "block": {"BLOCK_X": 120, "BLOCK_Y": 80},
    "local_block": {"BLOCK_X": 120, "BLOCK_Y": 80, "MAX_POINTS": 20, "DISCRETIZATION": 5},
    "gls_trend": {"COVARIATE_FIELDS": ["dist"], "TREND_ONLY": True},
    "Pow": {"MODEL": "0.1 Nug(0) + 0.01 Pow(0.6)"},
    "Lin": {"MODEL": "0.1 Nug(0) + 0.0005 Lin(0)", "MAX_POINTS": 25},
    **{
        term[:3]: {"MODEL": f"0.1 Nug(0) + 0.5 {term}"}
        for term in [
            "Exp(300)",
            "Gau(400)",
            "Cir(800)",
            "Pen(1000)",
            "Bes(200)",
            "Mat(200,kappa=1.3)",
            "Ste(500,kappa=2.2)",
            "Exc(400,kappa=1.4)",
            "Hol(200)",
            "Wav(600)",
        ]
    },
}


def layer_of(name):
    table = reference(name)
    return points(np.column_stack([table.pop("x"), table.pop("y")]), **table)


def assert_agrees(found, expected, prefix=""):
    """Each of R's columns that holds a number must be there, with the same rows and gaps."""
    assert np.isfinite(expected["pred"]).any()
    for key in "pred", "var":
        if np.isfinite(expected[key]).any():
            assert found[prefix + key] == pytest.approx(expected[key], rel=1e-6, nan_ok=True)


@pytest.mark.parametrize(
    "found",
    [
        {},
        {"pred": [1, 2]},
        {"pred": [1, 2], "var": [3, np.nan]},
        {"pred": [1, 2, 0], "var": [3, 4]},
    ],
)
def test_the_comparison_fails_on_a_missing_column_value_or_extra_row(found):
    with pytest.raises((KeyError, AssertionError)):
        assert_agrees(found, {"pred": [1, 2], "var": [3, 4]})


def test_the_seven_points(run):
    given = {"INPUT": points(SEVEN_POINTS, z=SEVEN_VALUES), "FIELD": "z", "MODEL": "10 Exp(3.33)"}
    found = run.table("krigingatfeatures", LOCATIONS=points([[65, 137]]), **given)
    assert (found["pred"][0], found["var"][0]) == pytest.approx((592.75873, 8.9602944), rel=1e-8)
    assert run.raster(
        "kriging", EXTENT="64.5,65.5,136.5,137.5", CELL_SIZE=1, **given
    ) == pytest.approx(592.75873)
    results = run("krigingweights", LOCATION="65,137", OUTPUT_MULTIPLIERS=True, **given)
    # The published weights come from semivariances that were rounded to three decimals.
    assert columns(results["OUTPUT"])["weight"] == pytest.approx(
        [0.174, 0.317, 0.129, 0.086, 0.151, 0.057, 0.086], abs=0.0015
    )
    assert results["LAGRANGE"] == pytest.approx(0.906, abs=0.002)
    assert columns(results["OUTPUT_MULTIPLIERS"])["multiplier"] == pytest.approx(
        [results["LAGRANGE"]]
    )


@pytest.mark.parametrize("case", KRIGING)
def test_kriging_of_meuse(run, case):
    places, data = meuse()
    layer = points(
        places,
        zinc=data["zinc"],
        dist=data["dist"],
        ffreq=data["ffreq"],
        noise=data["dist_m"] / 1000,
    )
    given = {"MODEL": SPH, **LOG, **KRIGING[case]}
    found = run.table(
        "krigingatfeatures", INPUT=layer, FIELD="zinc", LOCATIONS=layer_of("meuse_sites"), **given
    )
    assert_agrees(found, reference("kriging", case))


OPTIONS = {
    "force": {"RADIUS": 100, "MIN_POINTS": 6, "FORCE": True},
    "variogram_distance": {
        "MODEL": "0.05 Nug(0) + 0.59 Exp(900, 40, 0.2)",
        "MAX_POINTS": 8,
        "VARIOGRAM_DISTANCE": True,
    },
    "no_intercept": {"COVARIATE_FIELDS": ["dist"], "INTERCEPT": False},
}


@pytest.mark.parametrize("case", OPTIONS)
def test_rarer_options_of_kriging(run, case):
    given = {"INPUT": MEUSE, "FIELD": "zinc", "MODEL": SPH, **LOG, **OPTIONS[case]}
    found = run.table("krigingatfeatures", LOCATIONS=layer_of("meuse_sites"), **given)
    assert_agrees(found, reference("options", case))


def every_third(start, name):
    places, data = meuse()
    rows = slice(start, None, 3)
    return points(places[rows], dist=data["dist"][rows], **{name: data[name][rows]})


@pytest.mark.parametrize("case", ["three_layers", "merged_slope"])
def test_cokriging_from_several_layers(run, case):
    given = {"INPUT": every_third(0, "zinc"), "FIELDS": ["zinc"], **LOG}
    given.update(INPUT_2=every_third(1, "lead"), FIELDS_2=["lead"])
    names = ["zinc", "lead"]
    if case == "three_layers":
        given.update(INPUT_3=every_third(2, "copper"), FIELDS_3=["copper"])
        names.append("copper")
    else:
        given.update(COVARIATE_FIELDS=["dist"], MERGE_TERMS="dist")
    model = [f"variogram({a}): 0.05 Nug(0) + 0.6 Sph(900);" for a in names]
    model += [
        f"variogram({a}, {b}): 0.02 Nug(0) + 0.4 Sph(900);" for a, b in combinations(names, 2)
    ]
    found = run.table(
        "cokrigingatfeatures", LOCATIONS=layer_of("meuse_sites"), MODEL="".join(model), **given
    )
    assert_agrees(found, reference("options", case), "zinc_")


SOLID = {
    "dip": ("35, 12, 0, 0.6, 0.15", {}),
    "roll": ("0, 0, 25, 0.6, 0.15", {}),
    "all_angles": ("35, 12, 20, 0.6, 0.15", {}),
    "obtuse_angles": ("215, 320, 290, 0.3, 0.7", {}),
    "block": ("35, 12, 20, 0.6, 0.15", {"BLOCK_X": 40, "BLOCK_Y": 30, "BLOCK_Z": 20}),
}


@pytest.mark.parametrize("case", SOLID)
def test_kriging_in_three_dimensions(run, case):
    angles, block = SOLID[case]
    given = {"INPUT": layer_of("boreholes"), "FIELD": "v", "Z_FIELD": "z", **block}
    given["MODEL"] = f"0.1 Nug(0) + 1 Exp(200, {angles})"
    sites, expected = reference("borehole_sites"), reference("kriging_3d", case)
    # The field that is named like the samples' Z field must give way to the one that is asked for.
    locations = points(np.column_stack([sites["x"], sites["y"]]), z=-sites["z"], level=sites["z"])
    found = run.table("krigingatfeatures", LOCATIONS=locations, LOCATIONS_Z_FIELD="level", **given)
    assert_agrees(found, expected)
    location = f"{sites['x'][0]},{sites['y'][0]}"
    found = run.table("krigingweights", LOCATION=location, LOCATION_Z=sites["z"][0].item(), **given)
    assert found["weight"] @ found["v"] == pytest.approx(expected["pred"][0], rel=1e-6)


@pytest.mark.parametrize(
    ("case", "more"),
    [("sic_global", {}), ("sic_local", {"MAX_POINTS": 20}), ("sic_simple", {"MEAN": "95"})],
)
def test_kriging_of_radioactivity(run, case, more):
    given = {"INPUT": layer_of("sic2004"), "FIELD": "dayx", "MODEL": "80 Nug(0) + 320 Exp(2e5)"}
    assert_agrees(
        run.table("krigingatfeatures", LOCATIONS=layer_of("sic2004_sites"), **given, **more),
        reference("kriging", case),
    )


@pytest.mark.parametrize(
    ("name", "case", "more"),
    [
        ("inversedistance", "idw", {"POWER": 2.5, "MAX_POINTS": 9}),
        ("trendsurface", "surface", {"TREND_DEGREE": 2, **LOG}),
    ],
)
def test_the_other_predictors(run, name, case, more):
    found = run.table(
        f"{name}atfeatures", INPUT=MEUSE, FIELD="zinc", LOCATIONS=layer_of("meuse_sites"), **more
    )
    assert_agrees(found, reference("kriging", case))


@pytest.mark.parametrize(
    ("case", "more"), [("global", {}), ("local", {"MAX_POINTS": 15}), ("simple", {"MEAN": "5.9"})]
)
def test_cross_validation(run, case, more):
    results = run("crossvalidation", INPUT=MEUSE, FIELDS=["zinc"], MODEL=SPH, **LOG, **more)
    found = columns(results["OUTPUT"])
    first_rows = {key: values[:20] for key, values in found.items()}
    assert_agrees(first_rows, reference("validation", case))
    residuals = np.log(found["zinc"]) - found["pred"]
    assert found["residual"] == pytest.approx(residuals)
    assert found["zscore"] == pytest.approx(residuals / np.sqrt(found["var"]))
    expected = [
        residuals.mean(),
        np.abs(residuals).mean(),
        np.mean(residuals**2) ** 0.5,
        np.mean(found["zscore"] ** 2),
    ]
    assert [results[key] for key in ("ME", "MAE", "RMSE", "MSDR")] == pytest.approx(expected)


SHORT = {"CUTOFF": 600, "WIDTH": 150}
VARIOGRAMS = {
    "default": {},
    "cressie": {"ESTIMATOR": 1, "CUTOFF": 900, "WIDTH": 200},
    "bounds": {"BOUNDS": "100, 200, 400, 800"},
    "covariogram": {"ESTIMATOR": 2, **SHORT},
    "directions": {"DIRECTIONS": "0, 45, 90, 135", "CUTOFF": 900, "WIDTH": 300},
    "two_directions": {"DIRECTIONS": "0, 90", "CUTOFF": 1500, "WIDTH": 500},
    "residuals": {"COVARIATE_FIELDS": ["dist"], "TREND_DEGREE": 1, **SHORT},
    "pooled": {"CLASS_FIELDS": ["ffreq"], "POOL_WITHIN": 0, **SHORT},
    "cross": {"FIELDS": ["zinc", "lead"], **SHORT},
    "cross_covariogram": {"FIELDS": ["zinc", "lead"], "ESTIMATOR": 2, **SHORT},
    "pseudo": {"FIELDS_2": ["lead"], **SHORT},
    "pseudo_directions": {"FIELDS_2": ["lead"], "DIRECTIONS": "30, 210", "TOLERANCE": 40, **SHORT},
}


@pytest.mark.parametrize("case", VARIOGRAMS)
def test_sample_variograms(run, case):
    given, expected = {"FIELDS": ["zinc"], **VARIOGRAMS[case]}, reference("variograms", case)
    if "FIELDS_2" in given:
        places, data = meuse()
        given["INPUT_2"] = points(places[::2] + 13.5, lead=data["lead"][::2])
    found = run.table("samplevariogram", INPUT=MEUSE, TRANSFORM=1, **given)
    rows = (found["variable1"] != found["variable2"]) == (expected["id"][0] == "zinc.lead")
    assert found["pairs"][rows].tolist() == expected["np"].tolist()
    assert found["distance"][rows] == pytest.approx(expected["dist"], rel=1e-9)
    assert found["gamma"][rows] == pytest.approx(expected["gamma"], rel=1e-8)


@pytest.mark.parametrize("weights", range(4))
def test_least_squares_fits(run, weights):
    table = run("samplevariogram", INPUT=MEUSE, FIELDS=["lead"], TRANSFORM=1)["OUTPUT"]
    results = run("fitvariogram", INPUT=table, MODEL="0.1 Nug(0) + 0.5 Sph(1000)", WEIGHTS=weights)
    model, lags = parse_model(results["FITTED_MODEL"]), columns(table)
    nugget, sill, reach, error = (
        reference("fits")[key][weights] for key in ("nugget", "sill", "range", "error")
    )
    if weights == 0:
        assert (
            model.nugget,
            model.sill - model.nugget,
            model.structures[1].range,
        ) == pytest.approx((0.05156, 0.5153, 965.15), rel=1e-3)
    if weights == 2:
        # The weights depend on the fit, so compare both fits under ours.
        own = lags["pairs"] / model.semivariance(lags["distance"]) ** 2
        error = (
            own
            @ (
                lags["gamma"]
                - parse_model(f"{nugget} Nug(0) + {sill} Sph({reach})").semivariance(
                    lags["distance"]
                )
            )
            ** 2
        )
    assert 0.999 * error < results["WEIGHTED_ERROR"] <= error


def test_the_four_metals_of_pebesma_2003(run):
    metals = {"INPUT": MEUSE, "FIELDS": ["zinc", "copper", "cadmium", "lead"], "TRANSFORM": 1}
    table = run("samplevariogram", CUTOFF=1000, **metals)["OUTPUT"]
    fitted = run("fitlmc", INPUT=table, MODEL="1 Nug(0) + 1 Sph(900)")["FITTED_MODEL"]
    expected = reference("lmc")
    for pair, nugget, sill in zip(expected["case"], expected["nugget"], expected["sill"]):
        names = pair.split(".")
        found = parse_models(fitted).get(names[0], names[-1])
        assert [s.partial_sill for s in found.structures] == pytest.approx([nugget, sill], rel=1e-6)
    found = run.table(
        "cokrigingatfeatures",
        LOCATIONS=layer_of("meuse_sites"),
        MODEL=fitted,
        BACK_TRANSFORM=False,
        **metals,
    )
    for key, values in reference("cokriging").items():
        assert found[key.replace(".", "_")] == pytest.approx(values, rel=1e-6)


def test_reml_equals_nlme(run):
    fitted = run("fitreml", INPUT=MEUSE, FIELD="zinc", TRANSFORM=1, MODEL="1 Nug(0) + 1 Sph(900)")[
        "FITTED_MODEL"
    ]
    expected = [reference("reml")[key][0] for key in ("nugget", "sill")]
    assert [s.partial_sill for s in parse_model(fitted).structures] == pytest.approx(
        expected, rel=1e-5
    )
