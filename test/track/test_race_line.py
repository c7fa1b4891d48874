import subprocess

import numpy as np
import pytest

from benchmarks.driving import track_named
from benchmarks.stack import COAT_MPC
from coat_mpc_ros.control.speeds import full_grip
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.builtin import LAYOUTS
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.lines import Line
from coat_mpc_ros.track.race_line import race_line
from support.data import DEMO, public_data

_WAVE = np.sin(np.linspace(0, 10 * np.pi, len(DEMO.points), endpoint=False))
ODD = {
    "uneven": Track("", DEMO.points, 0.2 + 0.08 * _WAVE, 0.3 - 0.05 * _WAVE**2, DEMO.length),
    "wider than its turns": Track("", DEMO.points, 2 * DEMO.left, 2 * DEMO.right, DEMO.length),
}


def bending(line):
    return np.sum(line.curvature**2 * np.diff(line.distances, append=line.length))


@pytest.mark.parametrize("name", [*LAYOUTS, *ODD, "orca_track.json"])
def test_the_line_is_inside_the_lane_and_has_no_cusp(name):
    track = ODD.get(name) or track_named(
        str(public_data(f"tracks/{name}")) if "." in name else name
    )
    line, centre = race_line(track, 0.12, 0.02), Line(track, np.zeros(len(track.points)))
    room = np.minimum(track.left - line.offsets, track.right + line.offsets)
    assert room.min() >= 0.08 + track.inset - 1e-9
    assert np.sum(line.tangents * np.roll(line.tangents, 1, axis=0), axis=1).min() > 0.98
    assert bending(line) < bending(centre) and line.length < centre.length


def test_a_track_with_no_room_gets_a_line_near_its_middle():
    assert np.abs(race_line(DEMO, 0.6, 0.04).offsets).max() < 0.026


def test_the_export_is_a_closed_lap_within_the_cars_grip(tmp_path):
    file, picture = tmp_path / "line.csv", tmp_path / "line.svg"
    options = ["--config", "car", "--config", "race", "--race-line", file, "--draw", picture]
    subprocess.run([COAT_MPC, "track", "demo", *options], check=True)
    assert (
        file.read_text().splitlines()[2] == "# s_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps; ax_mps2"
    )
    rows = np.loadtxt(file, delimiter=";")
    assert np.array_equal(rows, np.loadtxt(file, delimiter=";", skiprows=3))
    s, x, y, heading, curvature, speed, gain = rows.T
    assert rows[0, 1:] == pytest.approx(rows[-1, 1:])
    assert np.diff(x + 1j * y) == pytest.approx(np.diff(s) * np.exp(1j * heading[1:]), abs=0.006)
    assert np.sum(curvature[1:] * np.diff(s)) == pytest.approx(2 * np.pi, rel=0.02)
    assert np.max(speed**2 * np.abs(curvature)) == pytest.approx(0.7 * full_grip(Settings()), 0.03)
    assert speed.max() <= 2.5 and -1.7 < gain.min() < 0 < gain.max() < 5
    assert "race line" in picture.read_text()


def test_the_export_never_replaces_the_track_file(tmp_path):
    file = tmp_path / "track.csv"
    np.savetxt(file, np.c_[DEMO.points, DEMO.right, DEMO.left], delimiter=",")
    before = file.read_bytes()
    done = subprocess.run([COAT_MPC, "track", file, "--race-line", file], capture_output=True)
    assert done.returncode == 2 and file.read_bytes() == before
