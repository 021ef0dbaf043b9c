import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qgstat.engine import InputError, VariogramModel, parse_model
from qgstat.engine.variogram.anisotropy import Anisotropy
from qgstat.engine.variogram.coregionalization import Coregionalization
from qgstat.engine.variogram.families import FAMILIES
from qgstat.engine.variogram.model import Structure
from qgstat.engine.variogram.notation import parse_models

ratios, angles = st.floats(1e-9, 1), st.floats(-360, 360)


@st.composite
def structures(draw):
    family = FAMILIES[draw(st.sampled_from(sorted(FAMILIES)))]
    sill, names = draw(st.floats(-1e20, 1e20)), ["partial_sill", "range"]
    if not family.has_range:
        return Structure(family.code, sill, fixed=draw(st.frozensets(st.sampled_from(names))))
    ellipse = draw(
        st.none()
        | st.builds(Anisotropy, angles, ratio=ratios)
        | st.builds(Anisotropy, angles, angles, angles, ratios, ratios)
    )
    names += ["angle", "ratio", "dip"] * bool(ellipse) + ["kappa"] * bool(family.kappa_bounds)
    reach = draw(st.floats(1e-12, 2 if family.code == "Pow" else 1e12))
    kappa = draw(st.floats(0.01, 2)) if family.kappa_bounds else 0.5
    return Structure(
        family.code, sill, reach, kappa, ellipse, draw(st.frozensets(st.sampled_from(names)))
    )


@given(st.lists(structures(), min_size=1, max_size=4))
def test_printed_models_read_back_without_loss(terms):
    model = VariogramModel(tuple(terms))
    assert parse_model(str(model)) == model


@given(
    st.text(
        st.characters(exclude_categories=["Cs"], exclude_characters="\n"), min_size=1, max_size=8
    )
)
def test_any_variable_name_reads_back(name):
    model = parse_model("1 Sph(2)")
    models = Coregionalization(
        {(name, name): model, ("other", "other"): model, (name, "other"): model}
    )
    assert parse_models(str(models)).models == models.models


@settings(max_examples=400)
@given(
    st.lists(
        st.sampled_from(
            [*"()@+-,;:=.' e#\n", "1", "0", "1e999", "Sph", "Nug", "Mat", "kappa", "variogram", "a"]
        ),
        max_size=14,
    )
)
def test_any_text_gives_a_model_or_a_place(pieces):
    try:
        assert parse_models("".join(pieces)).models
    except InputError as error:
        assert "line" in str(error) and "^" in str(error)


@pytest.mark.parametrize(
    "text",
    [
        "0.1nug()+.5SPH(1e3);",
        " 0.1 Nug + 0.5 * sph ( 1000 ) ",
        "variogram(x): 0.1 Nug(0) + 0.5 Sph(1000); # note",
    ],
)
def test_case_and_spacing_do_not_matter(text):
    assert str(parse_model(text)) == "0.1 Nug(0) + 0.5 Sph(1000)"


def test_a_unicode_minus_and_a_bare_intercept():
    assert (
        str(parse_model("1.5 + 0 Nug() \u2212 0.2 Sph(9, \u221230, 0.5)"))
        == "1.5 Int(0) + 0 Nug(0) - 0.2 Sph(9, -30, 0.5)"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.1 Nug(0) + 0.5 Spherical(10)", "column 18.*Did you mean Sph"),
        ("0,1 Nug(0)", "column 2.*decimal mark"),
        ("1 Sph(10,5)", "decimal mark"),
        ("1 Sph(-3)", "above 0"),
        ("1 Sph(10, 0.5, 30)", "ratio"),
        ("1 Pow(2.5)", "at most 2"),
        ("1 Sph(10, kappa=2)", "Only Mat"),
        ("1 Sph(10", "Expected '\\)'"),
        ("variogram(a): 1 Nug();\nvariogram(a): 2 Nug();", "line 2.*twice"),
    ],
)
def test_a_mistake_is_pointed_at(text, message):
    with pytest.raises(InputError, match=message):
        parse_models(text)


def test_a_coregionalization_is_recognized_in_any_order():
    text = (
        "variogram(a): 1 Nug() + 1 Sph(2); variogram(b): 1 Sph(2) + 2 Nug(); variogram(b, a): {} "
        "Sph(2);"
    )
    assert parse_models(text.format(-0.8)).flaw() is None
    assert "Cauchy-Schwarz" in parse_models(text.format(1.2)).flaw()
    three = "".join(
        f"variogram({p}): {s} Exp(1);"
        for p, s in zip(["a", "b", "c", "a,b", "a,c", "b,c"], [1, 1, 1, 0.9, 0.9, -0.9])
    )
    assert "semidefinite" in parse_models(three).flaw()
    assert np.array_equal(
        *parse_models(three).select(["c", "b"]).sill_matrices().values(), [[1, -0.9], [-0.9, 1]]
    )
