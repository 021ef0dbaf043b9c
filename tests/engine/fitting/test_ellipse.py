"""An automatic model has an ellipse where the field has one, whatever the scale of its values."""

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.data.variable import Variable
from qgstat.engine.fitting.automatic import choose_model
from qgstat.engine.geometry.ellipse import CIRCLE, Ellipse
from qgstat.engine.variogram.anisotropy import Anisotropy
from support.data import field, quiet

# The range is five times as long to the north as to the east.
NORTHWARD = np.diag([5.0, 1.0])


def stretched(seed=0, count=80):
    return qg.Samples(*field(seed, count, reach=1200, nugget=0.02, stretch=NORTHWARD))


def test_a_choice_tells_the_ellipse_of_its_model():
    choice = choose_model(Variable(stretched()), quiet())
    found = choice.model.anisotropy
    assert found.ratio < 0.4
    assert (choice.ellipse.angle, choice.ellipse.ratio) == pytest.approx(
        (found.angle, found.ratio), rel=1e-2
    )


def test_a_circle_allows_no_ellipse():
    choice = choose_model(Variable(stretched(), ellipse=CIRCLE), quiet())
    assert not any(candidate.model.anisotropy for candidate in choice.candidates)


def test_a_known_ellipse_is_held_in_every_structure():
    choice = choose_model(Variable(stretched(), ellipse=Ellipse(10.0, 0.25)), quiet())
    found = {candidate.model.anisotropy for candidate in choice.candidates}
    assert found == {None, Anisotropy(10.0, ratio=0.25)}
    assert choice.ellipse == Ellipse(10.0, 0.25)
