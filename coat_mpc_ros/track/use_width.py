"""The scale of track use for a controller that follows a line of its own."""

from coat_mpc_ros.settings.catalogue import CarSettings
from coat_mpc_ros.track.geometry import Track

_WIDEST = 4.0  # Car widths.


def use_width_for(track: Track, car: CarSettings) -> float:
    """A track_use_width, in m.

    A race line passes close to the walls however wide the track is. Measured by a wide track's own
    width, it would be at the limit already.
    """
    return round(min(track.min_width, _WIDEST * car.car_width), 4)
