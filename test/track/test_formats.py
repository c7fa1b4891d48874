"""Maps, cones and other teams' track files, made here from `boot` at three times its size."""

import json

import numpy as np
import pytest
import yaml
from PIL import Image
from scipy.spatial import KDTree

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.description import describe
from coat_mpc_ros.track.loading import load_track

BOOT = load_track(Settings(track="boot", track_scale=3, reverse_track=True))  # Anticlockwise.
LEFT, RIGHT = BOOT.borders
WIDTH, CELL = BOOT.min_width, 0.05
CORNER = BOOT.points.min(axis=0) - 2


def load(path, **settings):
    return load_track(Settings(track=str(path), **settings))


def assert_is_boot(track, tolerance=0.02):
    assert track.length == pytest.approx(BOOT.length, rel=tolerance)
    assert np.median(track.left + track.right) == pytest.approx(WIDTH, rel=2 * tolerance)
    assert KDTree(BOOT.points).query(track.points)[0].max() < 5 * tolerance * WIDTH
    assert describe(track, Settings()).direction == "ccw"


@pytest.fixture(scope="module")
def beyond_border():
    """For each cell of an image, in metres."""
    columns, rows = ((np.ptp(BOOT.points, axis=0) + 4) / CELL).astype(int)
    cells = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)[::-1]), axis=-1)
    return KDTree(BOOT.points).query(CORNER + CELL * (cells + 0.5))[0] - WIDTH / 2


@pytest.fixture
def save_map(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(grey, image="m.png", **keys):
        Image.fromarray(grey.astype(np.uint8)).save(image)
        keys = {"image": image, "resolution": CELL, "origin": [*CORNER.tolist(), 0], **keys}
        (tmp_path / "m.yaml").write_text(yaml.safe_dump(keys))
        return tmp_path / "m.yaml"

    return save


def test_the_three_kinds_of_map(save_map, beyond_border):
    free, wall = beyond_border < 0, abs(beyond_border - CELL) <= CELL
    slam = np.select([free, wall], [254, 0], 205)
    specks = np.random.default_rng(0).random(slam.shape) < 0.004
    slam = np.where(specks, 254 * ~free, slam)
    assert_is_boot(load(save_map(slam, "m.pgm", free_thresh=0.25)))
    assert_is_boot(load(save_map(255 * free)))
    assert_is_boot(load(save_map(255 * ~wall)))
    assert_is_boot(load(save_map(255 * wall, negate=1)))


def test_the_start_and_the_direction_of_a_map(save_map, beyond_border):
    path, (x, y) = save_map(255 * (beyond_border < 0)), BOOT.points[300]
    track = load(path)
    assert np.argmin(np.linalg.norm(track.points, axis=1)) in (0, 1, len(track.points) - 1)
    assert "anticlockwise from the point nearest the origin" in track.read_as
    track = load(path, track_start=f"{x},{y}", reverse_track=True)
    assert track.points[0] == pytest.approx([x, y], abs=0.1)
    assert describe(track, Settings()).direction == "cw"


def test_a_map_without_just_one_loop_is_refused_with_a_picture(save_map, beyond_border, tmp_path):
    grey = 255 * (beyond_border < 0)
    for image, words in ((grey[:, :120], "no closed loop"), (np.hstack([grey, grey]), "2 loops")):
        with pytest.raises(InputError, match=f"{words}.*m-found.png"):
            load(save_map(image))
        with Image.open(tmp_path / "m-found.png") as picture:
            assert picture.width == image.shape[1] + 2


def test_a_huge_image_is_refused_by_its_header(save_map, tmp_path):
    path = save_map(np.zeros((9, 9)), "m.pgm")
    (tmp_path / "m.pgm").write_bytes(b"P5 6000 6000 255\n")
    with pytest.raises(InputError, match="over 25,000,000 cells"):
        load(path)


def forza():
    def line(points):
        sides = {"d_left": WIDTH / 2, "d_right": WIDTH / 2}
        return {"wpnts": [{"x_m": x, "y_m": y, **sides} for x, y in points[::9].tolist()]}

    lines = {"global_traj_wpnts_iqp": line(LEFT), "centerline_waypoints": line(BOOT.points)}
    return json.dumps(lines, indent=1)


def fsds():
    sides = (("blue", LEFT[::17]), ("yellow", RIGHT[5::13]), ("big_orange", BOOT.points[:2]))
    rows = [f"{colour},{x:.3f},{y:.3f},0,0.01,0.01,0\n" for colour, xy in sides for x, y in xy]
    return "".join(np.random.default_rng(0).permutation(rows))


def fssim():
    return yaml.safe_dump({"cones_left": LEFT[::17].tolist(), "cones_right": RIGHT[::13].tolist()})


def pacsim():
    sides = {"left": LEFT[::17], "right": RIGHT[::13], "unknown": BOOT.points[:2]}
    lists = {k: [{"position": [*p, 0], "class": k} for p in v.tolist()] for k, v in sides.items()}
    return yaml.safe_dump({"track": {"version": 1.0, **lists}})


def offsets_table():
    rows = (f"{s},{x},{y},{WIDTH / 2},{WIDTH / 2}\n" for s, (x, y) in enumerate(BOOT.points[::9]))
    return "s,x,y,n_l,n_r\n" + "".join(rows)


SAVED_AS = {
    "plain": str.encode,
    "upper case": lambda text: text.upper().encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows": lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
}


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize(
    "make, name",
    [
        (forza, "w.json"),
        (fsds, "c.csv"),
        (fssim, "c.yaml"),
        (pacsim, "p.yaml"),
        (offsets_table, "t.csv"),
    ],
)
def test_text_formats_as_people_save_them(tmp_path, make, name, saved):
    (tmp_path / name).write_bytes(SAVED_AS[saved](make()))
    assert_is_boot(load(tmp_path / name))


def test_cones_from_a_spreadsheet(tmp_path):
    rows = fsds().replace(",", ";").replace(".", ",")
    (tmp_path / "c.csv").write_text(f"Cones, day 2\n;;;\ntag;x;y;z;a;b;c\nbleu;1;2\n{rows}")
    assert_is_boot(load(tmp_path / "c.csv"))
    assert "left out: 1, from line 4" in load(tmp_path / "c.csv").read_as


def test_an_array_is_read_and_never_unpickled(tmp_path):
    np.save(tmp_path / "t.npy", np.hstack([BOOT.points, RIGHT, LEFT])[::9])
    assert_is_boot(load(tmp_path / "t.npy"))
    np.save(tmp_path / "t.npy", np.array([[{}, {}]] * 9), allow_pickle=True)
    with pytest.raises(InputError, match="array of numbers"):
        load(tmp_path / "t.npy")


YAW = np.unwrap(np.arctan2(*BOOT.tangents.T[::-1]))


@pytest.mark.parametrize(
    "columns, evidence",
    [
        ([1.5 / (1 + np.abs(BOOT.curvature))], "falls in the turns"),
        ([np.where(np.arange(len(YAW)) < 20, -0.01, 0.3)], "as a throttle is"),
        ([0 * YAW + 5], "borders overlap"),
        ([YAW + 7, 0 * YAW + 1], "follows the heading"),
        ([0 * YAW + 1, np.degrees(YAW)], "follows the heading"),
    ],
)
def test_a_speed_or_a_yaw_is_not_a_width(tmp_path, columns, evidence):
    np.savetxt(tmp_path / "w.csv", np.column_stack([BOOT.points, *columns])[::5], delimiter=",")
    with pytest.raises(InputError, match=f"{evidence}.*track_columns.*track_width"):
        load(tmp_path / "w.csv")
    assert_is_boot(load(tmp_path / "w.csv", track_width=WIDTH))


def test_columns_are_said_and_can_be_named(tmp_path, cli):
    np.savetxt(tmp_path / "w.csv", np.column_stack([BOOT.points, BOOT.left, BOOT.right])[::5])
    assert "read as x, y, right, left" in "".join(cli("track", tmp_path / "w.csv")[1:])
    np.savetxt(tmp_path / "w.csv", np.column_stack([YAW, 2 * BOOT.left, BOOT.points])[::5])
    assert_is_boot(load(tmp_path / "w.csv", track_columns="yaw,width,x,y"))
