"""What has come on a car's topics, live or in a bag.

Each sample begins with its time of arrival, on the clock that should have stamped the poses.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.estimation.frames import Transform
from coat_mpc_ros.messages import read_command, read_imu, read_transforms, seconds
from coat_mpc_ros.track.geometry import Array

_SCAN_PERIOD = 0.2  # s between the scans that are kept.
_MOST_BEAMS = 360
_OWN_BODY = 0.2  # m. Nearer than this, a lidar sees the car.
_GAP = 5.0  # × the median interval.


class Scan(NamedTuple):
    """`points` are x + iy in the lidar's `frame`, in the order of the beams."""

    stamp: float
    frame: str
    points: Any


@dataclass
class Heard:
    """A row of `imu` and of `wheels` has the arrival, the stamp, and then the values.

    `offered` names the settings whose topic has a publisher. The rest is known only live:
    `silence` is why no pose came, `rivals` are other nodes that command the car, and
    `is_obeyed` is whether anybody listens to the commands.
    """

    poses: list[tuple[float, CarState]] = field(default_factory=list)
    frame: str = ""
    imu: list[tuple[float, ...]] = field(default_factory=list)
    wheels: list[tuple[float, ...]] = field(default_factory=list)
    dead_man: list[float] = field(default_factory=list)
    commands: list[tuple[float, float, float]] = field(default_factory=list)
    scans: list[Scan] = field(default_factory=list)
    mountings: list[Transform] = field(default_factory=list)
    offered: set[str] = field(default_factory=set)
    is_live: bool = False
    ended: float = 0.0
    silence: tuple[str, str] | None = None
    rivals: list[str] = field(default_factory=list)
    is_obeyed: bool = True

    def add_imu(self, message: Any, now: float) -> None:
        self.imu.append((now, seconds(message.header.stamp), *read_imu(message)))

    def add_wheels(self, message: Any, now: float) -> None:
        self.wheels.append((now, seconds(message.header.stamp), message.twist.twist.linear.x))

    def add_dead_man(self, _: Any, now: float) -> None:
        self.dead_man.append(now)

    def add_command(self, message: Any, now: float) -> None:
        command = read_command(message)
        self.commands.append((now, command.drive, command.steer))

    def add_mountings(self, message: Any, _: float) -> None:
        self.mountings += [link for link in read_transforms(message, 0.0) if link.is_usable]

    def add_scan(self, message: Any, now: float) -> None:
        stamp = seconds(message.header.stamp) or now
        if self.scans and abs(stamp - self.scans[-1].stamp) < _SCAN_PERIOD:
            return
        ranges = np.asarray(message.ranges, dtype=float)
        beams = np.arange(0, len(ranges), 1 + len(ranges) // (_MOST_BEAMS + 1))
        is_echo = (max(message.range_min, _OWN_BODY) < ranges) & (ranges < message.range_max)
        beams = beams[is_echo[beams]]
        points = ranges[beams] * np.exp(1j * (message.angle_min + message.angle_increment * beams))
        frame = message.header.frame_id.strip("/")
        self.scans.append(Scan(stamp, frame, points[np.isfinite(points)]))

    @property
    def pose_rows(self) -> Array:
        """Stamp, x, y and yaw of the poses that hold no NaN, with rising stamps."""
        rows = np.reshape([(p.time, *p.body[:3]) for _, p in self.poses if p.is_finite], (-1, 4))
        return rows[np.unique(rows[:, 0], return_index=True)[1]]

    @property
    def age(self) -> float:
        """The age of a usual pose when it arrives, in s."""
        ages = [arrived - pose.time for arrived, pose in self.poses if pose.is_finite]
        return float(np.median(ages)) if ages else 0.0


def rate_of(times: Any) -> float:
    """The rate of `times` in Hz, apart from any gaps. 0 for fewer than two times."""
    intervals = np.diff(np.unique(times))
    if not len(intervals):
        return 0.0
    # Messages that come in bursts have a tiny median, so the mean has a say too.
    usual = max(np.median(intervals), np.mean(intervals))
    return float(1 / np.mean(intervals[intervals <= _GAP * usual]))
