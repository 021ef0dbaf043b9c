"""Parts of a whole, and directions."""

from dataclasses import replace

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.automatic import blend, sites
from support.data import Log, field

COUNT = 100
POINTS, FIRST = field(0, COUNT + 400, reach=500, nugget=0.03)
SQUARE = qg.Areas([[(100, 100), (400, 100), (400, 300), (100, 300)]], discretization=8)


def texture():
    second = np.sin(POINTS[:, 0] / 200) + np.cos(POINTS[:, 1] / 150)
    amounts = np.column_stack(
        [np.exp(FIRST - 10), np.exp(second), np.maximum(FIRST - 10 - second, 0)]
    )
    shares = 100 * amounts / amounts.sum(axis=1, keepdims=True)
    names = ("sand", "silt", "clay")
    return shares, [
        qg.Samples(POINTS[:COUNT], own[:COUNT], name) for own, name in zip(shares.T, names)
    ]


def test_parts_add_up_everywhere_and_lose_no_accuracy():
    truth, parts = texture()
    fitted = qg.AutomaticMap("parts").fit(parts, feedback=Log())
    found = fitted.predict(POINTS[COUNT:], confidence=0.9)
    assert found.values.sum(axis=1) == pytest.approx(100, rel=1e-9)
    assert fitted.predict(SQUARE, feedback=Log()).values.sum() == pytest.approx(100, rel=1e-9)
    assert 0 <= found.lower.min() <= found.upper.max() <= 100
    assert np.mean(found.lower[:, 2] == 0) > np.mean(truth[:, 2] == 0)
    separate = qg.Kriging().fit
    kriged = [
        separate(one, feedback=Log()).predict(POINTS[COUNT:], feedback=Log()) for one in parts
    ]
    errors = np.column_stack([one.values for one in kriged]) - truth[COUNT:]
    assert np.mean((found.values - truth[COUNT:]) ** 2) < 1.05 * np.mean(errors**2)
    assert 0.85 < np.mean((found.lower <= truth[COUNT:]) & (truth[COUNT:] <= found.upper)) < 0.96
    assert fitted.predict(POINTS[:COUNT]).values == pytest.approx(truth[:COUNT])
    assert fitted.validate(field=2, refit=False).r2 > 0.5


def test_incomplete_parts_are_counted_or_refused():
    sand, silt, clay = (one.take(np.arange(40)) for one in texture()[1])
    sand = replace(sand, values=sand.values + 8 * (np.arange(40) == 5))
    absent = replace(clay, values=np.zeros(40), name="gravel")
    log = Log()
    fitted = qg.AutomaticMap("parts").fit(
        [sand, silt, clay.take(np.arange(38)), absent], feedback=log
    )
    assert any("Skipped 2 samples" in text for text in log.warnings)
    assert any("In 1 sample" in text and "108" in text for text in log.warnings)
    assert not fitted.predict(POINTS[-9:]).values[:, 3].any()
    with pytest.raises(qg.InputError, match="not to one total"):
        qg.AutomaticMap("parts").fit([sand, clay])


def turned(angles):
    return (angles + 180) % 360 - 180


@pytest.mark.parametrize("spread", [15, 90])
def test_directions_are_mapped_across_north_with_honest_limits(spread):
    truth = spread * (FIRST - 10) % 360
    samples = qg.Samples(POINTS[:COUNT], truth[:COUNT], "wind")
    fitted = qg.AutomaticMap("directions").fit(samples, feedback=Log())
    found = fitted.predict(POINTS[COUNT:], confidence=0.9)
    errors = turned(truth[COUNT:] - found.values)
    unwrapped = qg.Kriging().fit(replace(samples, values=spread * (FIRST[:COUNT] - 10)))
    best = turned(truth[COUNT:] - unwrapped.predict(POINTS[COUNT:]).values)
    assert errors.std() < 1.1 * best.std()
    assert 0 <= found.values.min() <= found.values.max() < 360
    assert np.mean(found.variances) ** 0.5 == pytest.approx(errors.std(), rel=0.25)
    inside = (truth[COUNT:] - found.lower) % 360 <= (found.upper - found.lower) % 360
    assert 0.84 < inside.mean() < 0.97
    assert fitted.validate(refit=False).rmse == pytest.approx(errors.std(), rel=0.25)
    assert turned(fitted.predict(POINTS[:COUNT]).values - truth[:COUNT]) == pytest.approx(
        0, abs=1e-6
    )


def test_directions_do_not_depend_on_where_zero_is():
    maps = []
    for zero in (0, 137):
        samples = qg.Samples(POINTS[:50], (60 * FIRST[:50] + zero) % 360)
        fitted = qg.AutomaticMap("directions").fit(samples, feedback=Log())
        places = (POINTS[-20:], SQUARE)
        maps.append(
            np.hstack([fitted.predict(own, feedback=Log()).values for own in places]) - zero
        )
    assert turned(maps[0] - maps[1]) == pytest.approx(0, abs=0.2)


def test_the_components_are_tested_at_the_same_samples_where_only_some_are(monkeypatch):
    samples = qg.Samples(POINTS[:200], 40 * FIRST[:200] % 360)
    whole = qg.AutomaticMap("directions").fit(samples, feedback=Log())
    monkeypatch.setattr(sites, "_MOST_TESTED", 150)
    monkeypatch.setattr(blend, "_MOST_SCORED", 100)
    thinned = qg.AutomaticMap("directions").fit(samples, feedback=Log())
    for folds in (0, 3):
        some, every = (one.validate(folds, refit=False) for one in (thinned, whole))
        assert np.abs(turned(some.predicted - every.predicted[some.ids])).mean() < 3
