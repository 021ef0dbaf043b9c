import numpy as np
import pytest

from qgstat.engine import Samples, Trend, parse_model
from qgstat.engine.data.variable import Variable
from qgstat.engine.fitting.automatic import choose_model
from qgstat.engine.fitting.likelihood import Likelihood
from qgstat.engine.fitting.reml import log_likelihood
from qgstat.engine.fitting.vecchia import Block, BlockSizes, split
from qgstat.engine.runtime import limits
from support.data import field, grid_points, quiet

MODEL = "0.1 Nug(0) + 0.9 Exp(100)"


def test_blocks_hold_each_sample_once_and_are_given_earlier_ones():
    positions = np.random.default_rng(0).random((2, 3000))
    seen = set()
    for block in split(positions, BlockSizes(100, 50, 30)):
        assert set(block.rows[: block.given]) <= seen and not seen & set(block.own_rows)
        seen |= set(block.own_rows)
    assert len(seen) == 3000
    some = split(positions, BlockSizes(100, 50, 30, total=800))
    assert sum(len(block.own_rows) for block in some) == pytest.approx(800, abs=50)


def test_blocks_that_are_given_all_earlier_samples_are_exact():
    samples = Samples(*field(0, 60))
    design = np.vstack([np.ones(60), samples.coordinates[:, 0]])
    blocks = [Block(np.arange(stop), stop - 20) for stop in (20, 40, 60)]
    model = parse_model(MODEL)
    nearby = [parse_model("0.100001 Nug(0) + 0.900002 Exp(100.001)")]
    exact = Likelihood(samples, design)
    deviance, changes = Likelihood(samples, design, blocks).evaluate(model, nearby)
    assert deviance == pytest.approx(exact.deviance(model))
    assert changes[0] == pytest.approx(exact.deviance(nearby[0]) - deviance, rel=1e-3)


@pytest.mark.parametrize("text", [MODEL, "0.1 Nug(0) + 0.008 Lin(0)"])
def test_the_log_likelihood_of_many_samples_is_near_the_exact_one(text, monkeypatch):
    variable = Variable(Samples(*field(1, 1800)), Trend(1))
    exact = log_likelihood(variable, parse_model(text), quiet())
    monkeypatch.setattr(limits, "REML_SAMPLES", limits.Limit(1000, "samples", ""))
    approximate = log_likelihood(variable, parse_model(text), quiet())
    assert 1e-6 < abs(approximate - exact) < 2


def waves(random, points, length):
    """A smooth surface of unit variance."""
    phases = points @ random.normal(0, 1 / length, (2, 200)) + random.uniform(0, 7, 200)
    return np.cos(phases).sum(axis=1) / 10


@pytest.mark.slow
def test_thousands_of_noisy_samples_show_their_structure():
    random = np.random.default_rng(0)
    points = random.random((8000, 2)) * 600
    values = waves(random, points, 150) + random.normal(0, 2, 8000)
    choice = choose_model(Variable(Samples(points, values)), quiet())
    assert not choice.remarks and len(choice.model.structures) == 2
    assert choice.model.nugget == pytest.approx(4, rel=0.07)


@pytest.mark.slow
def test_two_scales_get_two_structures():
    random = np.random.default_rng(1)
    points = random.random((1200, 2)) * 1000
    values = waves(random, points, 15) + 2 * waves(random, points, 200)
    values += random.normal(0, 0.1, 1200)
    _, short, long = choose_model(Variable(Samples(points, values)), quiet()).model.structures
    assert long.range > 5 * short.range and short.partial_sill == pytest.approx(1, abs=0.3)


def test_exact_samples_of_a_smooth_surface_keep_a_sill_near_their_variance():
    """With a sill far below it, the errors between lines would be far too small."""
    points = grid_points(np.arange(0, 1001, 200), np.arange(0, 1000, 8))
    values = np.sin(points @ [0.004, 0.007]) + np.cos(points @ [0.009, -0.003])
    model = choose_model(Variable(Samples(points, values)), quiet()).model
    assert 0.5 < model.sill / values.var() < 3


def test_a_plain_model_has_one_structure_without_an_ellipse():
    variable = Variable(Samples(*field(2, 150, stretch=np.diag([1.0, 5.0]))))
    (whole,), (plain,) = (
        choose_model(variable, quiet(), plain=plain).model.structures[1:] for plain in (False, True)
    )
    assert whole.anisotropy and not plain.anisotropy
