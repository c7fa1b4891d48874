"""Centre lines as teams' scripts leave them, and the check of a race line."""

import json
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.random_tracks import random_setup
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings import Settings, load_settings
from coat_mpc_ros.track.course import course
from coat_mpc_ros.track.geometry import Track, evenly, steps_round
from coat_mpc_ros.track.line_check import RaceLineError, require_drivable
from coat_mpc_ros.track.lines import Line
from coat_mpc_ros.track.loading import load_track
from coat_mpc_ros.track.survey import Survey, build_track
from support.data import DEMO, summary_of

CAR = load_settings(["f1tenth"])


def turned(points, angle):
    places = points @ [1, 1j] * np.exp(1j * angle)
    return np.c_[places.real, places.imag]


def rounded_box(radius=2.0, angle=0.02):
    """11 by 7 m, with a point every 10 cm."""
    arcs = np.exp(1j * np.linspace(0, math.pi / 2, 40) + 0.5j * math.pi * np.arange(4)[:, None])
    centres = np.array([1, -1, -1, 1]) * (5.5 - radius) + np.array([1j, 1j, -1j, -1j]) * (
        3.5 - radius
    )
    places = (centres[:, None] + radius * arcs).ravel()
    return turned(evenly(np.c_[places.real, places.imag], 0.1), angle)


def in_cells(points, cell):
    cells = np.round(evenly(points, cell / 3) / cell) * cell
    return cells[steps_round(cells) > 0]


def track_of(points, width=2.0):
    return build_track("t", Survey(points, *np.full((2, len(points)), width / 2)))


@pytest.fixture
def save(tmp_path):
    def write(points, right=1.0, left=1.0):
        rows = np.c_[points, right + 0 * points[:, 0], left + 0 * points[:, 0]]
        header = "x_m,y_m,w_tr_right_m,w_tr_left_m"
        np.savetxt(tmp_path / "t.csv", rows, "%.4f", ",", header=header)
        return tmp_path / "t.csv"

    return write


BOX = rounded_box()


@settings(max_examples=8)
@given(
    number=st.integers(0, 30),
    angle=st.floats(0, math.tau),
    cell=st.floats(0.02, 0.1),
    width=st.floats(1.6, 2.6),
)
def test_a_track_in_cells_has_the_race_line_of_the_smooth_one(number, angle, cell, width):
    shape = random_setup(number).track
    points = turned(shape.points * width / shape.min_width, angle)
    smooth, rough = (
        course(track_of(each, width), CAR).line(0.1) for each in (points, in_cells(points, cell))
    )
    assert rough.length == pytest.approx(smooth.length, rel=0.02)
    assert np.abs(rough.curvature).max() < 1.15 * np.abs(smooth.curvature).max()


@pytest.mark.parametrize(
    "points",
    [
        in_cells(BOX, 0.06),
        in_cells(rounded_box(angle=0.06), 0.05),
        turned(in_cells(BOX, 0.05), 0.4),
        in_cells(BOX, 0.05)[::3],
        evenly(in_cells(BOX, 0.1), 0.07),
    ],
    ids=["6 cm", "5 cm", "of a turned map", "every third", "resampled"],
)
def test_a_chain_of_cells_is_read_as_its_smooth_track(cli, save, tmp_path, points):
    options = "--config", "f1tenth", "--json", "--race-line", tmp_path / "line.csv"
    code, out, error = cli("track", save(points), *options)
    found = json.loads(out)
    assert (code, found["warnings"], found["direction"]) == (0, [], "ccw") and "kinks" in error
    assert found["length"] == pytest.approx(steps_round(BOX).sum(), rel=0.005)
    assert found["min_radius"] == pytest.approx(2.0, rel=0.2)
    assert np.loadtxt(tmp_path / "line.csv", delimiter=";")[-1, 0] == pytest.approx(30.4, rel=0.02)


def test_a_car_is_tuned_on_a_chain_of_cells(cli, save, tmp_path):
    values = "sim_car=f1tenth", "report=false", "learn_car=false", "max_trials=2"
    options = [f"--set={value}" for value in values] + ["--out", tmp_path / "run"]
    assert cli("sim", "--config=f1tenth", "--track", save(in_cells(BOX, 0.06)), *options)[0] == 0
    summary = summary_of(tmp_path / "run")
    assert summary["best_lap_time"] and summary["departures"] == summary["touches"] == 0


def test_smoothing_moves_no_border_outwards():
    """A smoothed line cuts a sharp corner, and would take its inner border into the wall."""
    corners = np.array([[0, 0], [12, 0], [12, 8], [0, 8.0]])
    track = track_of(np.roll(evenly(corners, 0.05), -100, axis=0))
    inner, outer = track.borders
    beyond = np.linalg.norm(outer - outer.clip((0, 0), (12, 8)), axis=1)
    inside = np.minimum(inner, (12, 8) - inner).min(axis=1)
    assert track.is_mended and max(beyond.max(), inside.max()) < 1.01 and beyond.min() > 0.85


def test_rays_that_slipped_through_a_wall_do_not_widen_a_chain_of_cells(save):
    cells = in_cells(BOX, 0.05)
    track = load_track(str(save(cells, right=np.where(np.arange(len(cells)) % 40 < 5, 12.0, 1.0))))
    assert track.right.max() < 1.05 and track.length == pytest.approx(32.57, abs=0.1)


def with_spur(points, at, length=1.2, aside=0.02, way_back=True):
    ahead = (points[at + 1] - points[at]) / np.linalg.norm(points[at + 1] - points[at])
    out = points[at] + np.outer(np.arange(0.1, length + 0.01, 0.1), [ahead[1], -ahead[0]])
    back = out[-2::-1] + aside * ahead if way_back else out[:0]
    return np.vstack([points[: at + 1], out, back, points[at + 1 :]]), out[-1]


@pytest.mark.parametrize(
    "options, first",
    [({}, 0), ({"aside": 0.0}, 0), ({"way_back": False}, 0), ({"length": 0.3}, 0), ({}, 62)],
    ids=["out and back", "on the same points", "with a jump back", "short", "from its tip"],
)
def test_a_spur_is_left_out_and_named(cli, save, options, first):
    points, tip = with_spur(BOX, 50, **options)
    _, out, error = cli("track", save(np.roll(points, -first, axis=0)), "--json")
    found = json.loads(out)
    assert found["length"] == pytest.approx(steps_round(BOX).sum(), rel=0.002)
    assert found["direction"] == "ccw" and found["min_radius"] > 1.6
    named = re.search(r"spur that goes aside to \((.*?), (.*?)\)", error).groups()
    assert [*map(float, named)] == pytest.approx(tip, abs=0.11)


@pytest.mark.parametrize("form", ["after the loop", "by its tip alone"])
def test_a_spur_in_a_chain_of_cells_is_left_out(save, form):
    cells = in_cells(BOX, 0.05)
    spur = cells[300] - np.outer(np.arange(1, 30), (0.05, 0))
    points = {
        "after the loop": np.vstack([cells, spur]),
        "by its tip alone": np.vstack([cells[:301], spur[-1], cells[300:]]),
    }
    track = load_track(str(save(points[form])))
    assert track.length == pytest.approx(32.57, abs=0.1) and "left out" in track.read_as


@pytest.mark.parametrize("config", ["f1tenth", "race"])
def test_a_typed_rectangle_keeps_its_straight_walls(cli, save, tmp_path, config):
    points = np.array([[0, 0], [5, 0], [10, 0], [10, 3], [10, 6], [5, 6], [0, 6], [0, 3.0]])
    assert cli("track", save(points), "--config", config, "--race-line", tmp_path / "l.csv")[0] == 0
    line = np.loadtxt(tmp_path / "l.csv", delimiter=";")[:, 1:3]
    from_middle = np.max(np.abs(line - (5, 3)) - (5, 3), axis=1)
    assert np.abs(from_middle).max() < 1


def test_a_curve_that_is_guessed_between_few_points_is_said(save):
    points = np.array([[0, 0], [9, 0], [20, 1], [22, 4], [20, 7], [9, 8], [0, 7], [-3, 3.0]])
    assert "joined by a curve" in load_track(str(save(points, 0.5, 0.5))).read_as


def test_a_stretch_of_track_that_a_jump_passes_by_is_no_spur(save):
    """A search through the cells has gone to one end, and jumps back for the rest."""
    wave = np.linspace(0, 1, 100)[:, None]
    aside = BOX[50] + np.c_[2 * np.sin(math.tau * wave), 8 * wave]
    with pytest.raises(InputError, match=r"the centre line (jumps|doubles back)"):
        load_track(str(save(np.vstack([BOX[:50], aside, BOX[51:]]))))


def test_a_run_from_before_the_smoothing_is_still_on_its_track():
    cells = in_cells(rounded_box(angle=0.3), 0.05)
    as_read_then = Track("t", evenly(cells, 0.04), *np.ones((2, len(evenly(cells, 0.04)))), 1.0)
    outline = as_read_then.outline()
    assert track_of(cells).matches(outline)
    others = cells[::-1], np.roll(cells, 40, axis=0), cells + 0.5
    assert not any(track_of(other).matches(outline) for other in others)
    assert not track_of(cells, 2.3).matches(outline)


def line_through(points):
    line = Line(DEMO, np.zeros(len(DEMO.points)))
    line.points, line.length = points, steps_round(points).sum()
    return line


def with_loop(points, at=100):
    circle = np.exp(1j * np.linspace(0, math.tau, 40)[1:-1]) - 1
    loop = -0.08j * circle * (DEMO.tangents[at] @ [1, 1j])
    return np.insert(points, at + 1, points[at] + np.c_[loop.real, loop.imag], axis=0)


@pytest.mark.parametrize(
    "points, fault",
    [
        (np.vstack([DEMO.points] * 2), "is 23.1 m long"),
        (
            DEMO.points + 0.3 * DEMO.normals * (np.arange(len(DEMO.points)) // 20 == 5)[:, None],
            "leaves",
        ),
        (DEMO.points[:-40], "has a gap"),
        (np.insert(DEMO.points, 100, DEMO.points[95], axis=0), "doubles back"),
        (with_loop(DEMO.points), "loops"),
        (np.insert(DEMO.points, 100, np.nan, axis=0), "is nan m long"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_line_that_cannot_be_driven_is_refused(points, fault):
    require_drivable(line_through(DEMO.points), DEMO)
    with pytest.raises(RaceLineError, match=f"the line {fault}"):
        require_drivable(line_through(points), DEMO)


@pytest.mark.parametrize("config", ["f1tenth", "race"])
def test_without_a_race_line_nothing_is_written_or_driven(cli, save, tmp_path, config):
    file = save(BOX, left=np.where(np.arange(len(BOX)) // 5 == 12, 12.0, 1.0))
    line, picture, run = tmp_path / "line.csv", tmp_path / "t.png", tmp_path / "run"
    for command in (
        ("track", file, "--race-line", line, "--draw", picture),
        ("sim", "--track", file, "--out", run),
        ("up", "--sim", "--track", file, "--out", run),
    ):
        code, _, error = cli(*command, "--config", config)
        assert code == 2 and error.count("a width reaches over another part of the track") == 1
    assert picture.exists() and not line.exists() and not run.exists()
    assert load_track(Settings(track=str(file))).length  # Its laps can still be timed.
