import json
import math
from pathlib import Path

import pytest

from benchmarks.driving import DATA, track_named
from coat_mpc_ros.car.state import CarState

ROOT = Path(__file__).parents[2]
DEMO = track_named("demo")


def public_data(name):
    if not (DATA / name).exists():
        pytest.skip("the public data set is not here: see CONTRIBUTING.md")
    return DATA / name


def summary_of(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def state_at(track, time, s, offset=0.0):
    x, y, yaw = track.pose(s)
    return CarState(time, x - offset * math.sin(yaw), y + offset * math.cos(yaw), yaw)


def steady_drive(laps, speed=2.0, rate=50, track=DEMO, start=-1.0, began=1000.0):
    """States of a car that follows the centre line at a constant speed."""
    count = int((laps * track.length - start + 0.5) / speed * rate)
    return [state_at(track, began + k / rate, start + speed * k / rate) for k in range(count)]
