import numpy as np
import pytest

from qgstat.engine import parse_model
from qgstat.engine.variogram.families import FAMILIES
from support.data import reference
from support.twins import covariance


@pytest.mark.parametrize("code", sorted(set(reference("models")["case"])))
def test_values_equal_r_gstats(code):
    expected = reference("models", code)
    model = parse_model(f"1 {code}(2.5{', kappa=1.3' * bool(FAMILIES[code].kappa_bounds)})")
    assert model.semivariance(expected["dist"]) == pytest.approx(
        expected["gamma"], rel=1e-9, abs=1e-12
    )


def test_the_cubic_model():
    assert parse_model("2 Cub(10)").semivariance([0, 5, 10, 20]) == pytest.approx(
        [0, 2 * 389 / 512, 2, 2]
    )


@pytest.mark.parametrize("kappa", [0.5, 1.0, 1.5, 2.5])
def test_the_closed_forms_of_matern_join_the_general_one(kappa):
    h = np.append(0, np.geomspace(1e-9, 1e4, 60))
    closed, general = (
        parse_model(f"1 Mat(3, kappa={k})").semivariance(h) for k in (kappa, kappa + 1e-11)
    )
    assert closed == pytest.approx(general, abs=1e-10)


@pytest.mark.parametrize(
    "family", [f for f in FAMILIES.values() if f.has_sill and f.has_range], ids=lambda f: f.code
)
def test_each_family_is_positive_definite_in_its_dimensions(family):
    points = np.random.default_rng(0).random((120, family.dimensions))
    assert (
        np.linalg.eigvalsh(covariance(parse_model(f"1 {family.code}(0.4)"), points, points))[0]
        > -1e-9
    )


def test_anisotropy_scales_the_range_by_direction():
    flat, solid = (
        parse_model("1 Sph(100, 30, 0.25)"),
        parse_model("1 Sph(100, 30, 20, 0, 0.5, 0.1)"),
    )
    half = 0.6875
    assert np.array([flat.semivariance(50, 210), flat.semivariance(12.5, 120)]) == pytest.approx(
        [half] * 2
    )
    along = [
        solid.semivariance(50, 30, 20),
        solid.semivariance(25, 120),
        solid.semivariance(5, 210, 70),
    ]
    assert np.array(along) == pytest.approx([half] * 3)
