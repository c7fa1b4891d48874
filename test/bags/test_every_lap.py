"""No lap is lost without a word, and none gains from a localiser's correction."""

import json

import numpy as np
import pytest

from coat_mpc_ros.bags.columns import by_meaning
from coat_mpc_ros.laps.records import InForce, Purpose, Request
from coat_mpc_ros.laps.timer import LapTimer
from coat_mpc_ros.settings import Settings
from support.data import DEMO, state_at

L, SPEED = DEMO.length, 2.0
TIME = np.arange(0, (3 * L + 2) / SPEED, 0.04)
TRUE = SPEED * TIME - 1


@pytest.fixture
def timed(cli, tmp_path):
    def replay(time, progress):
        states = [state_at(DEMO, *row) for row in zip(time, progress, strict=True)]
        (tmp_path / "log.csv").write_text("".join(f"{s.time},{s.x},{s.y}\n" for s in states))
        options = "--out", tmp_path / "out", "--set", "report=false"
        _, out, _ = cli("replay", tmp_path / "log.csv", *options)
        summary = json.loads((tmp_path / "out/summary.json").read_text())
        return [lap["lap_time"] for lap in summary["laps"]], summary, out

    return replay


def corrected(metres, at):
    """The pose falls behind over the first lap, and is right again from the progress `at`."""
    return TRUE - metres * np.clip(TRUE / L, 0, 1) * (at > TRUE)


@pytest.mark.parametrize("metres", [0.08, 0.3])
@pytest.mark.parametrize("at", [1.04, 1.5, 1.97])
def test_a_correction_makes_no_lap_faster(timed, metres, at):
    laps, _, said = timed(TIME, corrected(metres, at * L))
    assert len(laps) == 3 and "added, because the pose stepped" in said
    assert all(-0.005 < lap - L / SPEED < 0.03 for lap in laps[1:])


def test_nor_does_it_make_a_trial_faster():
    timer, request = LapTimer(DEMO, Settings(settle_laps=1.1)), Request({}, 1, Purpose.TRIAL)
    laps = []
    for time, progress in zip(TIME, corrected(0.2, 1.5 * L), strict=True):
        laps += timer.update(state_at(DEMO, time, progress))
        timer.set_in_force(InForce(request, 0.0))
    assert laps[0].lap_time == pytest.approx(L / SPEED, abs=0.015) and "added" in laps[0].reason


def test_noise_and_outliers_add_no_time(timed):
    noise = np.random.default_rng(0).normal(0, 0.01, len(TIME))
    noise[::37] += 0.15
    laps, _, said = timed(TIME, TRUE + noise)
    assert len(laps) == 3 and "added" not in said


def test_a_pose_that_stalls_at_the_line_loses_no_lap(timed):
    behind = np.interp(TRUE - L, [-0.1, 0.14, 1.0], [0, 0.17, 0])
    laps, _, _ = timed(TIME, TRUE - behind)
    assert len(laps) == 3 and min(laps) > L / SPEED - 0.015


@pytest.mark.parametrize("gap_at, lost", [(1.3, 1), (0.9, 2)], ids=["in a lap", "at the line"])
def test_the_laps_that_a_gap_costs_are_named(timed, gap_at, lost):
    kept = np.abs(TRUE - gap_at * L - 1.8) > 1.8
    laps, summary, said = timed(TIME[kept], TRUE[kept])
    assert len(laps) == 3 - lost and len(summary["left_out"]) == said.count("gap of 1.8 s") == lost


def test_a_lap_from_rest_is_named_with_its_time(timed):
    laps, summary, said = timed(TIME, SPEED * TIME**2 / (TIME + 1) - 0.02)
    assert len(laps) == 2 and summary["left_out"][0]["lap_time"] > 6 and "no flying lap" in said


@pytest.mark.parametrize("start", [-0.2, 3.0], ids=["from the line", "from elsewhere"])
def test_one_rolling_lap_gives_that_lap(timed, start):
    time = np.arange(0, 8.1, 0.04)
    laps, _, _ = timed(time, start + 1.2 * time + 0.04 * time**2)
    assert laps == [pytest.approx(7.6, abs=0.15)]


def test_dropped_rows_are_in_the_summary(timed):
    order = np.r_[0:50, 48, 49, 50 : len(TIME)]
    _, summary, said = timed(TIME[order], TRUE[order])
    assert "left out" in summary["notes"][-1] and summary["notes"][-1] in said


@pytest.mark.parametrize("commands", ["duty_cycle,delta", "throttle_command,steering_angle_cmd"])
def test_other_names_for_the_commands(commands):
    labels = f"time_stamp_sec,position_x,position_y,heading_angle,{commands}".split(",")
    names = "stamp", "x", "y", "yaw", "torque", "steer"
    assert by_meaning(labels, commands=True) == dict(zip(names, range(6), strict=True))


def test_a_step_across_the_line_makes_neither_lap_faster(timed):
    laps, _, _ = timed(TIME, TRUE + 0.25 * (TRUE > 2 * L - 0.1))
    assert len(laps) == 3 and min(laps) > L / SPEED - 0.005


def test_a_gap_of_most_of_a_lap_names_both_laps_that_it_spoils(timed):
    seen = (TRUE < 0.6 * L) | (TRUE > 1.4 * L)
    laps, summary, _ = timed(TIME[seen], TRUE[seen])
    assert len(laps) == 1
    assert ["gap of 4." in lap["reason"] for lap in summary["left_out"]] == [True, True]


def test_a_rolling_lap_before_a_gap_is_timed(timed):
    seen = ((TRUE > 0.2 * L) & (TRUE < 1.5 * L)) | ((TRUE > 2.1 * L) & (TRUE < 2.6 * L))
    laps, _, _ = timed(TIME[seen], TRUE[seen])
    assert laps == pytest.approx([L / SPEED], abs=0.005)
