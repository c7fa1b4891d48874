"""Drive the simulated car on fixed weights."""

import os
from functools import cache
from pathlib import Path
from typing import Any

from coat_mpc_ros.laps.records import Lap, Purpose, Request
from coat_mpc_ros.lockstep.loop import Rig
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.catalogue import TrackSettings
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.loading import load_track

DATA = Path(os.environ.get("COAT_MPC_DATA", "../shared/data")).absolute()
FREIBURG = str(DATA / "tracks/FREIBURG_FULL_TRACK.yaml")
track_named = cache(load_track)
_LONGEST_LAP = 120.0  # s


def track_of(settings: Settings) -> Track:
    return track_named(TrackSettings().changed(TrackSettings.values_in(settings)))


def rig_for(**values: Any) -> Rig:
    settings = Settings().changed({"autostart": True, **values})
    return Rig(settings, track_of(settings))


def drive_laps(rig: Rig, count: int) -> list[Lap]:
    """`count` flying laps. The list ends early with one that was not completed."""
    laps: list[Lap] = []
    while len(laps) < count and all(lap.lap_time for lap in laps):
        rig.controller.request(Request({}, len(laps), Purpose.TRIAL), rig.now)
        deadline = rig.now + _LONGEST_LAP
        while not (ended := rig.tick()):
            if rig.now > deadline:
                raise TimeoutError("no lap")
        laps.append(ended[0])
    return laps
