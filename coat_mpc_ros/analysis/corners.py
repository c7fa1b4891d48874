"""A lap, corner by corner."""

from typing import NamedTuple

import numpy as np

from coat_mpc_ros.laps.motion import Motion
from coat_mpc_ros.settings.catalogue import CarSettings, PaceSettings
from coat_mpc_ros.track.geometry import Array, Track
from coat_mpc_ros.track.outline import outline_room
from coat_mpc_ros.track.sectors import sector_at, sector_starts

_PEAK = 95  # The percentile of a corner's sideways acceleration that counts as its most.


class CornerFigures(NamedTuple):
    """Of a corner's whole sector. `speed` is the lowest, and `sideways` the most, in m/s².

    `room` is the least from the car's outline to a border, in m. It is below 0 beyond the border.
    """

    number: int
    seconds: float
    speed: float
    sideways: float
    room: float


def places_of(track: Track, motion: Motion) -> Array:
    """The place of each sample, in metres from the start line.

    A timed lap may begin anywhere, and the places count on from there.
    """
    places = [track.locate(motion.x[0], motion.y[0], motion.yaw[0])[0]]
    for x, y in zip(motion.x[1:].tolist(), motion.y[1:].tolist(), strict=True):
        places.append(track.foot(x, y, places[-1]))
    return np.array(places)


def corner_figures(
    track: Track, car: CarSettings, motion: Motion, lap_time: float
) -> list[CornerFigures]:
    """The figures of each corner, whose seconds add up to `lap_time`.

    A corner that holds no sample is left out.
    """
    places, starts = places_of(track, motion), sector_starts(track, PaceSettings())
    poses = zip(motion.x + 1j * motion.y, motion.yaw.tolist(), places.tolist(), strict=True)
    room = np.array([outline_room(track, car, *pose) for pose in poses])
    sectors = sector_at(places, starts, track.length)
    entered = lap_from_start(track, motion, lap_time, np.array(starts))[:, 0]
    seconds = lap_time - (entered - np.roll(entered, -1)) % lap_time
    return [
        CornerFigures(
            index + 1,
            float(seconds[index]),
            float(motion.speed[inside].min()),
            float(np.percentile(np.abs(motion.sideways[inside]), _PEAK)),
            float(room[inside].min()),
        )
        for index in range(len(starts))
        if (inside := sectors == index).any()
    ]


def lap_from_start(track: Track, motion: Motion, lap_time: float, marks: Array) -> Array:
    """Rows of time, x and y at `marks`, which are metres from the start line.

    A lap is timed from wherever the car was, so the part before the line is moved to the end.
    """
    places = np.maximum.accumulate(places_of(track, motion))
    rows = np.column_stack([places - places[0], motion.time, motion.x, motion.y])
    rows = rows[(rows[:, 0] < track.length) & (rows[:, 1] < lap_time)]
    driven, *columns = np.vstack([rows, rows[0] + [track.length, lap_time, 0, 0]]).T
    laps, along = np.divmod(np.append(0.0, marks) - places[0], track.length)
    time, x, y = (np.interp(along, driven, column) for column in columns)
    time += laps * lap_time
    return np.column_stack([time - time[0], x, y])[1:]
