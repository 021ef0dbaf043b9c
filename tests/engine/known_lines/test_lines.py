"""Lines whose value varies, several lines, and lines that are wrong."""

import re

import numpy as np
import pytest

from qgstat import engine as qg
from support.data import Log
from support.lakes import Lake

RANDOM = np.random.default_rng(3)
WELLS, POINTS = RANDOM.uniform(0, 1000, (40, 2)), RANDOM.uniform(0, 1000, (400, 2))
X = np.linspace(0, 1000, 81)
RIVER = np.column_stack([X, 500 + 100 * np.sin(X / 150)])
BETWEEN = 0.4 * RIVER[1:] + 0.6 * RIVER[:-1]


def ground(points):
    x, y = points.T
    return 50 + x / 100 + 2 * np.sin(x / 70 + y / 200) + 2 * np.cos(y / 90 - x / 300)


def with_z(line, surface):
    return np.column_stack([line, surface(line)])


def rmse(fitted, surface, points=POINTS):
    return np.sqrt(np.mean((fitted.predict(points).values - surface(points)) ** 2))


SAMPLES = qg.Samples(WELLS, ground(WELLS), "head")


@pytest.mark.parametrize("method", [qg.Kriging, qg.AutomaticMap])
def test_crossing_breaklines_inform_the_map_but_not_its_model(method):
    paths = [with_z(RIVER, ground), with_z(RIVER[:, ::-1], ground)]
    plain, lined = method().fit(SAMPLES), method(known_lines=qg.KnownLines(paths)).fit(SAMPLES)
    assert str(lined.model) == str(plain.model)
    on_line = lined.predict(BETWEEN)
    assert on_line.values == pytest.approx(0.4 * paths[0][1:, 2] + 0.6 * paths[0][:-1, 2])
    assert not on_line.variances.any()
    beside = BETWEEN + [0, 30]
    assert rmse(lined, ground, beside) < 0.5 * rmse(plain, ground, beside)
    for folds in 0, 4:
        assert lined.validate(folds, refit=False).rmse < plain.validate(folds, refit=False).rmse


def test_a_joined_line_is_as_good_as_its_vertices_in_the_same_kriging():
    model, path = "12 Mat(120, kappa=2.5)", with_z(RIVER, ground)
    both = qg.Samples(np.vstack([WELLS, RIVER[::3]]), np.append(SAMPLES.values, path[::3, 2]))
    lined = qg.Kriging(model, known_lines=qg.KnownLines([path])).fit(SAMPLES)
    assert rmse(lined, ground) < 1.05 * rmse(qg.Kriging(model).fit(both), ground)


def test_a_river_that_drains_the_ground_gets_a_valley():
    def heads(points):
        stage = 44 + points[:, 0] / 120
        shares = 1 - np.exp(-np.abs(points[:, 1] - 500) / 60)
        return stage + shares * (ground(points) - stage)

    river = qg.KnownLines([with_z(np.array([[0.0, 500], [1000, 500]]), heads)])
    wells = qg.Samples(WELLS, heads(WELLS))
    fitted = qg.AutomaticMap(known_lines=river).fit(wells, feedback=Log())
    assert fitted.predict([[300, 500]]).values == pytest.approx(46.5)
    plain, valley = qg.AutomaticMap().fit(wells, feedback=Log()), np.abs(POINTS[:, 1] - 500) < 80
    assert rmse(fitted, heads, POINTS[valley]) < 0.5 * rmse(plain, heads, POINTS[valley])


def test_a_line_has_no_effect_behind_a_barrier():
    ditch = qg.KnownLines([[(480, 0), (480, 1000)]], values=0)
    wall = qg.Barriers([[(500, -2000), (500, 3000)]])
    west = np.where(WELLS[:, 0] < 500, 1 - np.exp(-np.abs(WELLS[:, 0] - 480) / 90), 1)
    samples = qg.Samples(WELLS, west * (10 + WELLS[:, 1] / 1000))
    fitted = qg.Kriging("1 Exp(900)", barriers=wall, known_lines=ditch).fit(samples, feedback=Log())
    west, east = fitted.predict([[455, 500], [505, 500]]).values
    assert west < 5 and east == pytest.approx(10.5, abs=0.3)


@pytest.mark.slow
def test_a_line_that_is_a_barrier_too_is_met_and_heeded_on_both_sides():
    path = with_z(np.column_stack([X, 0 * X + 500]), ground)
    wall = qg.Barriers([[(-500, 500), (1500, 500)]])
    method = qg.Kriging("12 Mat(120, kappa=2.5)", barriers=wall, known_lines=qg.KnownLines([path]))
    fitted = method.fit(SAMPLES, feedback=Log())
    for side in -0.1, 0.1:
        assert fitted.predict(path[:, :2] + [0, side]).values == pytest.approx(path[:, 2], abs=0.1)
        assert rmse(fitted, ground, path[:, :2] + [0, 300 * side]) < 0.5


def test_a_far_line_leaves_the_map_as_it_is_and_is_met():
    log, far = Log(), qg.KnownLines([[(0, 5000), (1000, 5000)]], values=-400)
    lined = qg.Kriging(known_lines=far).fit(SAMPLES, feedback=log)
    first, second = (f.predict(POINTS) for f in (lined, qg.Kriging().fit(SAMPLES)))
    assert first.values == pytest.approx(second.values, abs=0.01)
    assert first.standard_errors == pytest.approx(second.standard_errors, abs=0.01)
    assert lined.predict([[500, 5000]], feedback=Log()).values == -400
    assert "far from all samples" in log.warnings[0]


LAKE = Lake(1)
SOUNDINGS = qg.Samples(LAKE.places, LAKE.soundings, "depth")


@pytest.mark.parametrize(
    ("lines", "samples", "message"),
    [
        (qg.KnownLines([RIVER], values=0), SAMPLES, "seems to contradict the samples of head"),
        (qg.KnownLines([LAKE.shore], values=312), SOUNDINGS, "it has 312"),
        (
            qg.KnownLines([LAKE.shore], values=0),
            qg.Samples(LAKE.places, 312 - LAKE.soundings),
            "do not approach its value",
        ),
        (qg.KnownLines([WELLS[:2]], values=70), SAMPLES, "the line contradicts 2 of them"),
        (qg.KnownLines([RIVER, RIVER[:, ::-1]], values=[52, 58]), SAMPLES, "values, 5[28] and"),
    ],
    ids=["through", "level for depths", "0 for heights", "on samples", "crossing"],
)
def test_a_line_that_disagrees_is_warned_of(lines, samples, message):
    log = Log()
    qg.Kriging("3 Exp(200)", known_lines=lines).fit(samples, feedback=log)
    assert re.search(message, log.warnings[0])


def test_a_typing_mistake_is_named_but_not_a_sounding_on_the_bank():
    log, values = Log(), LAKE.soundings.copy()
    values[7] *= 10
    shore = qg.KnownLines([LAKE.shore], values=0)
    qg.AutomaticMap(known_lines=shore).fit(qg.Samples(LAKE.places, values), feedback=log)
    (warning,) = log.warnings
    assert warning.startswith("Sample 7 ") and warning.count("Sample ") == 1


LINE = qg.KnownLines([RIVER], values=55)
OTHER = qg.Samples(WELLS, WELLS[:, 0], "salt")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: qg.KnownLines([RIVER]), "no Z"),
        (lambda: qg.KnownLines([[(1, 1), (1, 1)]], values=0), "holds no lines"),
        (lambda: qg.KnownLines([[(1, 1), (2, 1)]], 0.0), "as values="),
        (lambda: qg.KnownLines(RIVER, values=0), "as a list"),
        (lambda: qg.KnownLines([RIVER], values=[1, 2]), "one for each of the 1"),
        (lambda: qg.KnownLines([RIVER], values=np.nan), "not numbers"),
        (lambda: qg.Kriging(known_lines=[RIVER]), "like KnownLines"),
        (lambda: qg.AutomaticMap("directions", known_lines=LINE), "amounts only"),
        (lambda: qg.AutomaticMap(known_lines=LINE).fit([SAMPLES, OTHER]), "there are 2 fields"),
        (lambda: qg.Kriging(known_lines=LINE).fit(SAMPLES.take([0, 1])), "at least 3"),
        (lambda: qg.Kriging(known_lines=LINE).fit(SAMPLES).weights([5, 5]), "no weighted sum"),
        (
            lambda: qg.AutomaticMap(maximum=70, known_lines=qg.KnownLines([RIVER], values=80)).fit(
                SAMPLES, feedback=Log()
            ),
            "reach 80, which is beyond MAXIMUM",
        ),
    ],
)
def test_what_cannot_work_is_refused(attempt, message):
    with pytest.raises(qg.InputError, match=message):
        attempt()
