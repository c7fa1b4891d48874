"""The limits that a person sets, at the start or while the car drives."""

import numpy as np
import pytest

from benchmarks.changes import is_in_corner
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps.records import Purpose, Request
from coat_mpc_ros.settings import Settings, load_settings
from coat_mpc_ros.simulator.rig import Rig
from coat_mpc_ros.track.sectors import corners, pace_at
from support.changes import lap_time, racing
from support.data import DEMO, ROOT
from support.f1tenth import drive, started


def one_lap(race):
    """Rows of place, speed and sideways acceleration."""
    rows, end = [], race.place + race.track.length
    while race.place < end:
        race.drive(0.01)
        *_, vx, _, yaw_rate = race.car.state
        rows.append((race.place % race.track.length, vx, abs(vx * yaw_rate)))
    return np.array(rows)


@pytest.mark.parametrize(
    ("values", "column", "most"),
    [({"pace": 0.2}, 2, 2.0), ({"max_acceleration": 2.0}, 2, 2.4), ({"max_speed": 1.0}, 1, 1.05)],
)
def test_a_limit_that_is_set_in_a_turn_holds_and_can_be_lifted(values, column, most):
    race = racing()
    usual, controller = lap_time(race), race.controller
    while abs(race.car.state[3] * race.car.state[5]) < 5:
        race.drive(0.01)
    race.car.track_use = 0.0
    controller.set_by_hand(values, race.rig.now)
    race.drive(5)
    assert one_lap(race)[:, column].max() < most and race.car.track_use < 0.7
    controller.set_by_hand({name: getattr(controller.settings, name) for name in values}, 0)
    race.drive(4)
    assert lap_time(race) == pytest.approx(usual, rel=0.02)
    assert not (race.car.touched or race.changes)


def test_a_limit_that_comes_down_as_the_car_speeds_up_is_not_taken_for_straying():
    best = load_settings([ROOT / "test/samples/run_v4_references/best.yaml"], {"autostart": True})
    rig = Rig(best, DEMO)
    steps = ({}, 2), ({"max_speed": 1.2}, 3), ({"max_speed": 2.5}, 0.05), ({"pace": 0.35}, 4)
    for values, seconds in steps:
        rig.controller.set_by_hand(values, rig.now)
        end = rig.now + seconds
        while rig.now < end:
            rig.tick()
    assert [incident.kind for incident in rig.controller.take_incidents()] == ["limit"] * 3


def test_an_f1tenth_car_takes_the_least_pace_at_speed():
    """At full pace it turns at over 5 m/s². Slowing for a turn now takes longer than the plan."""
    rig, car = started()
    drive(rig, 7)
    rig.controller.set_by_hand({"pace": 0.2}, rig.now)
    drive(rig, 8)
    _, sideways = drive(rig, 22, lambda: abs(car.state[3] * car.state[5]))
    assert max(sideways) < 1.7 and not car.touched and not rig.controller.guard.halt


def test_a_sectors_pace_slows_that_sector_and_its_approach():
    usual, slowed = (one_lap(racing(sector_pace=paces)) for paces in ([], [1, 1, 0.5, 1, 1]))
    inside = [is_in_corner(DEMO, place, 2) for place in slowed[:, 0]]
    assert slowed[inside, 2].max() < 0.65 * usual[:, 2].max()

    def speeds_at(place):
        return [np.interp(place, *lap[:, :2].T, period=DEMO.length) for lap in (usual, slowed)]

    before, after = speeds_at(corners(DEMO)[2].sector_start - 0.1)
    assert after < 0.92 * before
    before, after = speeds_at(corners(DEMO)[4].middle)
    assert after == pytest.approx(before, rel=0.04)


def test_the_last_sector_runs_on_over_the_start_line():
    settings = Settings().changed(
        {"sector_starts": "2, 8", "sector_pace": "[0.5, 0.8]", "pace": 0.5}
    )
    assert pace_at(np.array([1.0, 3, 9]), DEMO, settings).tolist() == [0.4, 0.25, 0.4]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"sector_pace": [0.5, 1]}, "needs 5 numbers, not 2"),
        ({"sector_starts": [1, 99]}, "but the track is"),
        ({"sector_starts": [1, 1]}, "twice"),
        ({"sector_pace": [1, 1, 1, 1, float("nan")]}, "numbers from 0.2 to 1"),
        ({"max_speed": 3.0}, "to 2.5 m/s"),
        ({"max_acceleration": 6.5}, "up to 6"),
        ({"max_acceleration": 0}, "up to 6"),
        ({"max_acceleration": 0.01}, "at least 1"),
        ({"q_lag": 7.0}, "The tuner is setting the weights"),
    ],
)
def test_a_bad_value_changes_nothing(values, words, under_a_tuner):
    with pytest.raises(InputError, match=words):
        under_a_tuner.set_by_hand({"pace": 0.5} | values, 0.0)
    assert under_a_tuner.by_hand.pace == 1 and not under_a_tuner.take_incidents()


@pytest.fixture(scope="module")
def under_a_tuner():
    controller = racing(max_acceleration=6.0).controller
    controller.request(Request({"q_lag": 9.0}, 1, Purpose.TRIAL), 0.0)
    return controller


def test_the_export_has_the_pace_and_the_corners_are_listed(cli, tmp_path):
    def sideways(*options):
        _, out, _ = cli("track", "demo", "--race-line", tmp_path / "line.csv", *options)
        assert out.count("° left") == 4 and "Corner 3" in out.split("° right")[0][-20:]
        *_, curvature, speed, _ = np.loadtxt(tmp_path / "line.csv", delimiter=";").T
        return speed**2 * np.abs(curvature)

    usual, slowed = sideways(), sideways("--set", "sector_pace=0.3,0.3,0.3,0.3,0.6")
    assert slowed[: len(slowed) // 2].max() == pytest.approx(0.3 * usual.max(), rel=0.1)
    assert slowed.max() > 0.45 * usual.max()


def test_a_tuners_sector_pace_is_set_by_hand_as_any_weight_is():
    rig = Rig(Settings(sector_starts=[0, 5], autostart=True), DEMO)
    controller = rig.controller
    paces = {"sector_pace[0]": 0.5, "sector_pace[1]": 0.6}
    for wrong in ({"sector_pace[0]": 0.5}, {"sector_pace[1]": 0.5}, paces | {"sector_pace[0]": 2}):
        with pytest.raises(InputError, match="sector_pace"):
            controller.request(Request(wrong), 0.0)
    controller.request(Request(paces, 1, Purpose.TRIAL, fallback=paces), 0.0)
    with pytest.raises(InputError, match="tuner/pause"):
        controller.set_by_hand({"sector_pace": (0.3, 0.3)}, 0.0)
    controller.set_by_hand({"pace": 0.5}, 0.0)
    controller.request(Request(paces), 0.0)
    controller.set_by_hand({"sector_pace": (0.3, 0.4)}, 0.0)
    for _ in range(120):
        rig.tick()
    limit = controller.mpcc.limit
    assert limit.along(np.array([2.0, 8.0])) / limit.tuned == pytest.approx([0.15, 0.2])
