"""Tell a car that has run into a border from one that its driver has stopped."""

from coat_mpc_ros.estimation.progress import Progress
from coat_mpc_ros.settings.catalogue import CarSettings
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.outline import outline_room

CRASHED = "the car stands at a border"
_USUAL_LENGTH = 1.8  # × the width, for a car whose length is not given.
_AT_THE_BORDER = 0.25  # Car widths of room. The poses and the map may be off by as much.


def stands_at_border(track: Track, car: CarSettings, now: Progress, yaw: float | None) -> bool:
    """Whether a corner of the car is at a border.

    Without a `yaw`, the car is taken to point along the track.
    """
    car = CarSettings(
        car_width=car.car_width,
        car_length=car.car_length or _USUAL_LENGTH * car.car_width,
        car_pose_offset=car.car_pose_offset,
    )
    yaw = track.pose(now.s)[2] if yaw is None else yaw
    room = outline_room(track, car, complex(now.x, now.y), yaw, now.s)
    return room < _AT_THE_BORDER * car.car_width
