"""Maps as SLAM leaves them: a hall of 13 m by 4 m, with a divider along its middle."""

import json

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.spatial import KDTree

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.description import describe
from coat_mpc_ros.track.loading import load_track

CELL, ROWS, COLUMNS = 0.05, 120, 300
FREE, UNKNOWN, WALL = 254, 205, 0
LENGTH = pytest.approx(24.2, abs=0.3)


def hall():
    grey = np.full((ROWS, COLUMNS), UNKNOWN)
    grey[18:102, 18:282], grey[20:100, 20:280], grey[60, 60:240] = WALL, FREE, WALL
    return grey


def metres(cells):
    return np.column_stack([cells[:, 1] + 0.5, ROWS - cells[:, 0] - 0.5]) * CELL


def save(folder, pixels, name="m.png", **keys):
    Image.fromarray(pixels.astype(np.uint8)).save(folder / name)
    keys = {"image": name, "resolution": CELL, "origin": [0, 0, 0], **keys}
    (folder / "m.yaml").write_text(yaml.safe_dump(keys))
    return str(folder / "m.yaml")


def between_the_borders(track, points):
    """Whether each point is on a normal of the centre line, short of the border."""
    shares = np.linspace(0, 1, 60)[:, None, None]
    left, right = track.borders
    covered = (left + shares * (right - left)).reshape(-1, 2)
    return KDTree(covered).query(points)[0] < 0.45 * CELL


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_no_occupied_cell_is_between_the_borders_unless_it_is_called_noise(tmp_path_factory, seed):
    random, grey = np.random.default_rng(seed), hall()
    dash, gap = random.integers(1, 5), random.integers(1, 4)
    first, last = np.sort(random.choice([60, 110, 170, 240], 2, replace=False))
    grey[60, first:last] = np.where(np.arange(last - first) % (dash + gap) < dash, WALL, FREE)
    for _ in range(random.integers(6)):
        row, column, size = random.integers(22, 93), random.integers(22, 273), random.integers(2, 6)
        grey[row : row + size, column : column + size] = WALL
    grey[(random.random(grey.shape) < 0.001) & (grey == FREE)] = WALL
    track = load_track(save(tmp_path_factory.mktemp("map"), grey))
    occupied = metres(np.argwhere(grey == WALL))
    inside = occupied[between_the_borders(track, occupied)]
    noise = KDTree([[-9, -9], *describe(track, Settings()).noise])
    assert (noise.query(inside)[0] < 0.01).all() and track.length > 23.5
    assert (noise.query(metres(np.argwhere(grey[60:61, 60:240] == WALL) + 60))[0] > 0.01).all()


def test_obstacles_and_noise_are_named_with_their_places(tmp_path, cli):
    grey = hall()
    grey[38:42, 98:102] = grey[78:82, 198:202] = grey[93:97, 118:122] = grey[40, 200] = WALL
    _, out, said = cli("track", save(tmp_path, grey), "--json", "--draw", tmp_path / "t.svg")
    assert sorted(json.loads(out)["obstacles"]) == [[5, 4], [6, 1.25], [10, 2]]
    assert "3 obstacles" in said and "(5.00, 4.00)" in said and "noise, at (10.03, 3.98)" in said
    assert json.loads(out)["min_width"] < 0.95 and "<image" in (tmp_path / "t.svg").read_text()


@pytest.mark.parametrize("dots", [slice(180, 240), slice(120, 180)], ids=["end", "middle"])
@pytest.mark.parametrize("pattern", [[1, 1, 0], [1, 0, 0, 0], [1, 1, 1, 0, 0, 0, 0, 0, 0]])
def test_a_dotted_wall_is_a_wall(tmp_path, dots, pattern):
    grey = hall()
    grey[60, dots] = np.where(np.resize(pattern, 60), WALL, FREE)
    assert load_track(save(tmp_path, grey)).length == pytest.approx(24.2, abs=0.6)


def test_a_faint_smear_is_no_wall_even_across_the_track(tmp_path):
    grey = hall()
    grey[38:42, 100:170] = grey[61:100, 150:153] = 185
    track = load_track(save(tmp_path, grey, free_thresh=0.25))
    assert track.length == LENGTH and track.min_width > 1.8 and "faint grey" in track.read_as


def test_a_room_gets_a_warning_with_its_width(tmp_path):
    grey = np.pad(np.full((200, 280), FREE), 10)
    grey[180:190, 40:100] = WALL
    (warning,) = describe(load_track(save(tmp_path, grey)), Settings()).warnings
    assert "like a room" in warning and "m wide" in warning


def rgba(grey, alpha):
    return np.dstack([grey] * 3 + [alpha])


GREY = hall()
FILES = {
    "tiff": (GREY, {"name": "m.tif"}),
    "bmp": (GREY, {"name": "m.bmp"}),
    "raw": (np.select([GREY == FREE, GREY == WALL], [0, 100], 255), {"mode": "raw", "negate": 1}),
    "scale": (rgba(255 * (GREY != WALL), 255 - (GREY == UNKNOWN)), {"mode": "scale"}),
    "clear": (rgba(255 * (GREY != WALL), 255 * (GREY != UNKNOWN)), {}),
    "green walls": (np.dstack([GREY, 0 * GREY + 255, GREY]), {}),
    "thresholds": (GREY // 2, {"free_thresh": 0.55, "occupied_thresh": 0.9}),
    "another machine": (GREY, {"image": "/home/car/maps/m.png"}),
    "windows": (GREY, {"image": "C:\\maps\\m.png"}),
    "no yaw": (GREY, {"origin": [0, 0, "-nan"]}),
}


@pytest.mark.parametrize("kind", FILES)
def test_what_nav2_reads(tmp_path, kind):
    track = load_track(save(tmp_path, FILES[kind][0], **FILES[kind][1]))
    assert track.length == LENGTH and track.points.mean(axis=0) == pytest.approx([7.5, 3], abs=0.1)


def test_an_unknown_mode_is_refused(tmp_path):
    with pytest.raises(InputError, match="trinary, scale, raw"):
        load_track(save(tmp_path, GREY, mode="binary"))


def test_the_yaw_of_the_origin_is_named_and_can_be_ignored(tmp_path):
    path = save(tmp_path, GREY, origin=[0, 0, np.pi / 2])
    turned, plain = (load_track(Settings(track=path, map_yaw=on)) for on in (True, False))
    assert turned.points.mean(axis=0) == pytest.approx([-3, 7.5], abs=0.1)
    assert plain.points.mean(axis=0) == pytest.approx([7.5, 3], abs=0.1)
    assert "1.57 rad" in turned.read_as and "map_yaw=false" in turned.read_as
