import numpy as np
import pytest

from support.processing import columns, points

PLACES = np.random.default_rng(0).random((100, 2)) * 1000 + 5e5
VALUES = np.round(
    50 + 10 * np.sin(PLACES[:, 0] / 200) + np.random.default_rng(1).normal(size=100), 1
)


def test_describe_lists_suspects_by_their_features(run):
    places, values = PLACES.copy(), VALUES.tolist()
    values[0], values[7], places[20, 1] = None, 10 * values[7], 5e4
    result = run("describe", INPUT=points(places, z=values), FIELD="z", OUTPUT_SUSPECTS=True)
    found = columns(result["OUTPUT_SUSPECTS"])
    assert list(found["z"]) == [values[7], values[20]]
    nearest = 1 + np.argsort(np.hypot(*(places[1:] - places[7]).T))[1:9]
    assert found["expected"][0] == pytest.approx(np.median(VALUES[nearest]))
    assert found["score"][0] > 10
    assert "far from all others" in found["reason"][1] and "decimal mark" in found["reason"][0]
    assert run.warned("Feature 8 of z") and run.warned("Feature 21 of z")


def test_clean_samples_give_no_suspects(run):
    found = run("describe", INPUT=points(PLACES, z=VALUES), FIELD="z", OUTPUT_SUSPECTS=True)
    assert found["SUSPECTS"] == 0 and "OUTPUT_SUSPECTS" in found
