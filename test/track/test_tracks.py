import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.driving import track_named
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.description import describe
from coat_mpc_ros.track.loading import load_track
from support.data import DEMO, public_data, state_at

POINTS = DEMO.points[::8]
ROWS = [[f"{x:.5f}", f"{y:.5f}", "0.2", "0.3"] for x, y in POINTS]
HEADER = ["# x_m", "y_m", "w_tr_right_m", "w_tr_left_m"]


def table(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def load(tmp_path):
    def run(content, name="t.csv", **settings):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_track(Settings(track=str(tmp_path / name), **settings))

    return run


@pytest.mark.parametrize(
    "name, length, direction",
    [
        ("demo", 11.568, "ccw"),
        ("oval", 7.770, "ccw"),
        ("boot", 9.020, "cw"),
        ("eight", 9.397, "crossing"),
    ],
)
def test_builtin_tracks(name, length, direction):
    found = describe(track_named(name), Settings())
    assert (found.length, found.direction, found.warnings) == (
        pytest.approx(length, abs=0.003),
        direction,
        [],
    )


@pytest.mark.parametrize(
    "name, length, direction, tight",
    [
        ("DEMO_TRACK.yaml", 11.568, "ccw", False),
        ("FREIBURG_FULL_TRACK.yaml", 13.282, "cw", False),
        ("orca_track.json", 17.84, "ccw", True),
        ("Oschersleben_centerline.csv", 260.7, "cw", False),
        ("Suzuka.csv", 5803, "crossing", False),
    ],
)
def test_public_tracks(cli, name, length, direction, tight):
    _, out, err = cli("track", public_data(f"tracks/{name}"), "--json")
    assert json.loads(out)["length"] == pytest.approx(length, rel=0.005)
    assert json.loads(out)["direction"] == direction
    assert ("too tight" in err) == tight


@given(st.floats(-30, 30), st.floats(-0.24, 0.24), st.floats(-0.2, 0.2))
def test_projection_undoes_placement(s, offset, guess_error):
    state = state_at(DEMO, 0, s, offset)
    found, use = DEMO.project(state.x, state.y, s + guess_error)
    assert found == pytest.approx(s, abs=0.045) and use == pytest.approx(
        abs(offset) / 0.25, abs=0.01
    )


CLEAN = table([HEADER, *ROWS])


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        table(ROWS, "  "),
        table(ROWS, " ").replace(".", ","),
        table(ROWS),
        table([*ROWS, ROWS[0]]),
        table(ROWS + ROWS),
        "Lab track, spring 2026\n\n" + CLEAN.replace("\n", "\n,,,\n", 5),
        table(
            [
                ["Left", "Y (m)", "X (m)", "RIGHT"],
                *([row[3], row[1], row[0], row[2]] for row in ROWS),
            ]
        ),
        table([[f'"{cell}"' for cell in row] for row in [["x", "y", "right", "left"], *ROWS]]),
        table([["x_mm", "y_mm", "right_mm", "left_mm"], *(np.array(ROWS, dtype=float) * 1000)]),
    ],
    ids=range(14),
)
def test_tables_as_people_save_them(load, content):
    clean, track = load(CLEAN), load(content)
    assert track.length == pytest.approx(11.568, abs=0.01)
    np.testing.assert_allclose(track.outline(), clean.outline(), atol=2e-4)
    assert (track.left[0], track.right[0]) == pytest.approx((0.3, 0.2))


def test_crs_yaml_holds_two_laps_and_a_narrower_width_for_the_controller(load):
    x, y = np.vstack([POINTS, POINTS]).T.tolist()
    track = load(
        f"track:\n  xCoords: {x}\n  yCoords: {y}\n  trackWidth: 0.5\n  width_of_track: 0.46\n",
        "t.yaml",
    )
    assert track.matches(DEMO.outline()) and track.inset == pytest.approx(0.02)


@pytest.mark.parametrize("step, left", [(1, 0.3), (-1, 0.2)])
def test_mpcc_json_in_either_direction(load, step, left):
    lines = {
        "": POINTS,
        "_i": POINTS + 0.3 * DEMO.normals[::8],
        "_o": POINTS - 0.2 * DEMO.normals[::8],
    }
    document = {
        axis + k: v[::step, i].tolist() for k, v in lines.items() for i, axis in enumerate("XY")
    }
    assert load(json.dumps(document), "t.json").left == pytest.approx(left, abs=1e-6)


def test_reversing_swaps_the_sides(load):
    track = load(CLEAN, reverse_track=True)
    assert describe(track, Settings()).direction == "cw" and track.left[0] == pytest.approx(0.2)


def test_a_line_along_one_border_is_moved_to_the_middle(load):
    border = DEMO.borders[1][::4]
    track = load(table([x, y, 0, 0.5] for x, y in border))
    assert track.length == pytest.approx(DEMO.length, rel=0.005) and track.left == pytest.approx(
        0.25
    )


def test_widths_may_vary(load):
    widths = 0.5 + 0.1 * np.sin(np.linspace(0, 2 * np.pi, len(POINTS), endpoint=False))
    found = describe(load(table(np.column_stack([POINTS, widths]))), Settings())
    assert (found.min_width, found.max_width) == pytest.approx((0.4, 0.6), abs=0.002)


@pytest.mark.parametrize(
    "stride, noise", [(1, 0.002), (1, 0.005), (3, 0.005), (8, 0.005), (5, 0.01)]
)
def test_noisy_points_give_the_same_track(load, stride, noise):
    points = DEMO.points[::stride]
    track = load(
        table(points + np.random.default_rng(0).normal(0, noise, points.shape)), track_width=0.5
    )
    assert track.length == pytest.approx(DEMO.length, rel=0.005)
    assert max(DEMO.locate(x, y)[1] for x, y in track.points[::5]) < 0.08
    assert describe(track, Settings()).direction == "ccw"


def test_uneven_points_give_the_same_track(load):
    steps = np.random.default_rng(0).integers(1, 20, 200).cumsum()
    track = load(table(DEMO.points[[0, *steps[steps < len(DEMO.points)]]]), track_width=0.5)
    assert track.length == pytest.approx(DEMO.length, rel=0.002)


@pytest.mark.parametrize(
    "content, words",
    [
        (table(ROWS[:100]), "line 100: the track is not closed"),
        (table(row[:2] for row in ROWS), "line 1: the file has no widths.*track_width="),
        (
            table([["# s_m", "x_m", "y_m", "psi_rad"], *([1, *row[:3]] for row in ROWS)], ";"),
            "race line",
        ),
        (table([["x", "y", "left"], *(row[:3] for row in ROWS)]), "left width only"),
        (table([*ROWS[:9], ["1", "oops", "1", "1"], *ROWS[9:]]), "line 10: y is 'oops'"),
        (table([*ROWS[:9], ["1", "1", "-1", "1"], *ROWS[9:]]), "line 10: a width is negative"),
        (
            table([*ROWS[:9], ["9", "9", "1", "1"], *ROWS[9:]]),
            "line 10: the centre line doubles back",
        ),
        (table(ROWS).replace(".", ","), "ambiguous"),
        (table([["a", "b", "c", "d"], *ROWS]), "line 1: unknown columns"),
        ("1,2\n" * 500_000, "over 200,000 points"),
        ("x,y\n#VALUE!,1\n" + table(row[:2] for row in ROWS), "line 2: x is '#VALUE!'"),
        (table([["x (yd)", "y (yd)"], *(row[:2] for row in ROWS)]), "line 1: the unit of"),
        ("hello\n", "no rows of numbers"),
        (b"\x89PNG\x00\x00\x01\x02" * 9, "not a text file"),
    ],
    ids=range(14),
)
def test_a_bad_file_gets_one_line_with_the_cause(load, content, words):
    with pytest.raises(InputError, match=words) as refusal:
        load(content)
    assert "\n" not in str(refusal.value)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "t.csv").open("wb") as file:
        file.truncate(10**10)
    with pytest.raises(InputError, match="limit of 20 MB"):
        load_track(str(tmp_path / "t.csv"))


def test_millimetres_get_a_warning_whose_cure_works(load):
    millimetres = table(np.array(ROWS, dtype=float) * 1000)
    assert "does not look like metres" in describe(load(millimetres), Settings()).warnings[0]
    assert describe(load(millimetres, track_scale=0.001), Settings()).warnings == []


def test_a_track_can_be_drawn(cli, tmp_path):
    assert "anticlockwise" in cli("track", "demo", "--draw", tmp_path / "t.png")[1]
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")
