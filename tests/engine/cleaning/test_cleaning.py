"""Cleaning against the known truth of made-up harvests."""

from dataclasses import replace

import numpy as np
import pytest

from qgstat.engine.cleaning.clean import Bounds, Readings, Reason, clean
from qgstat.engine.cleaning.times import reading_times
from qgstat.engine.geometry.space import Space
from support.data import quiet
from support.harvests import PATCH, PATCH_RADIUS, crop, ground, harvest, route

ROUTES = ("straight", "curved", "turns", "headland", "rounds", "pivot", "one way")
FAULTY = {"faults": 0.01, "ramp": 6, "delay": 5}


def cleaned(made, timed=False, **bounds):
    return clean(made.readings(timed), Bounds(**bounds), quiet(1))


def check(made, result):
    """Faults go, sound readings stay, and the poor patch with them."""
    for fault in set(made.faults) - {""}:
        assert result.is_kept[made.faults == fault].mean() < 0.1, fault
    is_sound = made.faults == ""
    assert result.is_kept[is_sound].mean() > 0.98
    assert result.is_kept[is_sound & (abs(made.cut - PATCH) < PATCH_RADIUS)].mean() > 0.95


def misplacement(made, result):
    return np.quantile(abs(made.places[result.places] - made.cut)[result.is_kept], 0.9)


@pytest.mark.parametrize("kind", ROUTES)
def test_clean_readings_stay_as_and_where_they_are(kind):
    made = harvest(0, way=route(kind))
    result = cleaned(made)
    check(made, result)
    assert result.track and not result.is_moved.any() and (result.values == made.values).all()


@pytest.mark.parametrize("kind", ["straight", "curved", "headland"])
@pytest.mark.parametrize("delay", [5, -4])
def test_faults_go_and_a_delay_is_undone(kind, delay):
    made = harvest(0, way=route(kind), **{**FAULTY, "delay": delay})
    result = cleaned(made)
    check(made, result)
    assert misplacement(made, result) < 0.5


def test_a_delay_is_carried_through_turns_that_were_logged():
    made = harvest(0, way=route("turns"), delay=5)
    result = cleaned(made)
    assert misplacement(made, result) < 0.5 and (~result.is_kept).sum() < 20


def test_a_flow_that_pauses_with_the_log_goes_back_to_the_pass_before():
    made = harvest(0, way=route(length=200))
    made.values, made.cut = np.roll(made.values, 12), np.roll(made.cut, 12)
    result = cleaned(made)
    assert misplacement(made, result) < 0.5 and (~result.is_kept).sum() < 30


def test_positions_as_noisy_as_a_step_make_no_stops_at_the_turns():
    made = harvest(0, way=route(spacing=6), wobble=1)
    check(made, cleaned(made))


@pytest.mark.parametrize("seed", range(4))
def test_features_that_cross_the_passes_at_a_slant_are_no_delay(seed):
    made = harvest(seed, crop(seed, scale=12, stretch=6, angle=0.6), route(count=14), ramp=6)
    assert cleaned(made).delay.readings == 0


def test_passes_in_one_direction_cannot_show_a_delay():
    assert cleaned(harvest(0, way=route("one way"), delay=5)).delay is None


@pytest.mark.parametrize("timed", [False, True])
def test_two_machines_are_told_apart(timed):
    made = harvest(1, ramp=6, delay=5).by_two_machines()
    made = made.shuffled() if timed else made
    result = cleaned(made, timed)
    check(made, result)
    assert result.track.pass_count == 24 and misplacement(made, result) < 0.5


def test_shuffled_readings_within_a_second_are_put_in_order():
    made = harvest(0, way=route(count=8, length=150, step=0.4), interval=0.2, wobble=0.03)
    shuffled = replace(made, times=np.floor(made.times)).shuffled()
    track = cleaned(shuffled, timed=True).track
    assert (shuffled.places[track.rows] == made.places).mean() > 0.99


def test_degrees_across_the_date_line_give_the_same_as_meters():
    made, globe, corner = harvest(2, **FAULTY), Space(True), np.array([179.999, -45.0])
    degrees = corner + globe.offsets(corner, made.coordinates)
    degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
    result = clean(Readings(degrees, made.values, space=globe), Bounds(), quiet(1))
    assert (result.reasons == cleaned(made).reasons).mean() > 0.999


@pytest.mark.parametrize(
    "shape",
    [
        lambda field, noise: 5 * field + noise / 2,
        lambda field, noise: field + noise + 2,
        lambda field, noise: -40 + 5 * field + noise,
        lambda field, noise: np.exp(field + noise),
        lambda field, noise: np.maximum(field + noise / 10, 0),
        lambda field, noise: np.round(field + noise / 5),
        lambda field, noise: 0 * field + 3,
    ],
    ids=["signed", "near zero", "negative", "skewed", "many zeros", "rounded", "constant"],
)
def test_a_sensor_keeps_values_of_any_shape(shape):
    made = harvest(0, way=route(count=14))
    made.values = shape(ground(0)(made.cut), np.random.default_rng(0).normal(size=len(made.cut)))
    result = cleaned(made)
    assert result.is_kept.mean() > 0.98 and not result.is_moved.any() and result.offsets is None


def test_many_negative_values_in_a_noisy_crop_are_impossible():
    made = harvest(0, way=route(count=14))
    random = np.random.default_rng(0)
    made.values = np.abs(made.values + random.normal(0, 3, len(made.values)))
    made.values[::8], made.values[3::20] = -0.4, 0
    assert (cleaned(made).reasons[::8] == Reason.IMPOSSIBLE).all()
    assert Reason.IMPOSSIBLE not in cleaned(made, minimum=-1).counts()


def test_a_crop_that_thins_toward_the_edge_has_no_ramps():
    made = harvest(0, lambda at: 10 - ((at.real - 150) / 70) ** 2, noise=0.01)
    assert cleaned(made).is_kept.mean() > 0.99


def test_a_bare_patch_stays_and_an_empty_run_in_one_pass_goes():
    made = harvest(0)
    is_bare = abs(made.cut - PATCH) < PATCH_RADIUS
    is_empty = (made.passes == 4) & (abs(made.cut.real - 150) < 30)
    made.values[is_bare | is_empty] = 0
    result = cleaned(made)
    assert result.is_kept[is_bare].mean() > 0.95 and not result.is_kept[is_empty].any()


def test_a_surge_of_many_readings_goes_and_a_rich_patch_stays():
    made = harvest(0, way=route(count=16, step=0.5))
    is_rich = abs(made.cut - (220 + 60j)) < 15
    is_surge = (made.passes % 5 == 0) & (abs(made.cut.real - 50) < 5)
    made.values[is_rich | is_surge] *= 3
    result = cleaned(made)
    assert result.is_kept[is_rich].mean() > 0.95 and not result.is_kept[is_surge].any()


@pytest.mark.parametrize("share", [0.4, 1])
def test_a_pass_between_two_others_goes_only_if_it_reads_low(share):
    way = route()
    made = harvest(0, way=[*way, way[3] + 3j])
    made.values[made.passes == 24] *= share
    reasons = cleaned(made).reasons
    assert (reasons[made.passes == 24] == Reason.OVERLAP).mean() == pytest.approx(
        float(share < 1), abs=0.05
    )
    assert Reason.OVERLAP not in reasons[made.passes < 24]


def test_lost_positions_and_missing_value_codes_go():
    made = harvest(0, way=route(count=8))
    made.places[[200, 500]] += 60j, -1e6
    made.values[[300, 301]] = 9999
    result = cleaned(made)
    assert result.reasons[[200, 500, 300]].tolist() == [*[Reason.OFF_TRACK] * 2, Reason.IMPOSSIBLE]
    assert result.track.pass_count == 8


@pytest.mark.parametrize("shift", [0, -8])
def test_offsets_of_passes_are_leveled_and_the_mean_stays(shift):
    made = harvest(0, offsets=0.08)
    made.values += shift
    result = cleaned(made)

    def stripes(values):
        errors = (values - shift - crop(0)(made.cut))[result.is_kept]
        means = np.bincount(made.passes[result.is_kept], errors) / 150
        return np.diff(means, 2).std()

    assert stripes(result.values) < 0.2 * stripes(made.values)
    assert result.values.mean() == pytest.approx(made.values.mean())


@pytest.mark.parametrize("count", [1, 2, 15, 16, 31, 600])
def test_scattered_points_lose_only_their_spikes(count):
    places = np.random.default_rng(count).random((count, 2)) * 300
    values = crop(0)(places @ [1, 1j])
    values[0] = 60
    result = clean(Readings(places, values), Bounds(), quiet(1))
    assert result.track is None and (~result.is_kept[1:]).sum() <= 0.02 * count
    assert result.is_kept[0] == (count < 16)


@pytest.mark.parametrize(
    "way",
    [route(count=1), route(count=40, length=8), [np.zeros(50, complex)]],
    ids=["line", "stubs", "spot"],
)
def test_a_track_without_proper_passes_does_no_harm(way):
    result = cleaned(harvest(0, way=way, wobble=0))
    assert result.is_kept.mean() > 0.98 and not result.is_moved.any()


@pytest.mark.parametrize(
    "cells",
    [
        ["2024-07-31T09:58:59Z", None, "2024-07-31T09:59:00Z", "2024-07-31 10:00:01.0"],
        ["9:58:59", "", "09:59:00", "10:00:01"],
        ["01/02/2024 09:58:59", "NA", "01/02/2024 09:59:00", "01/02/2024 10:00:01"],
        [95859, None, 95900, 100001],
        [20240731095859, None, 20240731095900, 20240731100001],
        [1722419939, None, 1722419940, 1722420001],
    ],
)
def test_times_in_any_form_keep_their_intervals(cells):
    times, _ = reading_times(cells, "The field", quiet())
    assert times - times[0] == pytest.approx([0, np.nan, 1, 62], nan_ok=True)
