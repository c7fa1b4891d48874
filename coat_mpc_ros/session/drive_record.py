"""All that the controller has logged in a warm-up, on a clock that never steps back."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coat_mpc_ros.car.state import SensorLog
from coat_mpc_ros.estimation.sensors.calibration import Calibration, calibrated
from coat_mpc_ros.estimation.speed_limits import SpeedLimits
from coat_mpc_ros.laps.records import DriveLog, Step
from coat_mpc_ros.learning.log import STRETCH_GAP, Log, is_covered
from coat_mpc_ros.learning.mistakes import twist_is_wrong
from coat_mpc_ros.learning.poses import in_order, make_log
from coat_mpc_ros.track.geometry import Array

_STILL_ACTING = 0.4  # s after a gap, for which the delay and the servo carry earlier commands.
_LATELY = 3.0  # s of driving in which mistakes are looked for.
_SILENT_AFTER = 1.0  # s. The samples come in batches, and on a topic of their own.
_TIME, _TRACK_USE = map(Step._fields.index, ("time", "track_use"))


class DriveRecord:
    """`last` is the latest step as it was stamped, or None after a halt.

    Poses beyond a track use of `touching` are left out of a log, and so are speeds below `slowest`.
    """

    def __init__(self, touching: float, slowest: float) -> None:
        self._touching, self._slowest = touching, slowest
        self.steps: list[Step] = []
        self.last: Step | None = None
        self._commands: list[tuple[float, ...]] = []
        self._sensors, self._limits = SensorLog(), SpeedLimits()
        self._offset = 0.0  # From the stamps to this clock.
        self._resumed_at = 0.0  # The stamp from which that holds.

    def add_step(self, step: Step) -> Step | None:
        """Add a step. Returns the one before it, unless the driving was broken off in between."""
        last = self.last if self.last and 0 < step.time - self.last.time < _LATELY else None
        if not last:
            latest = self._commands[-1][0] if self._commands else 0.0
            latest = max(latest, self.steps[-1].time) if self.steps else latest
            self._offset, self._resumed_at = latest + 2 * STRETCH_GAP - step.time, step.time
        self.last = step
        self.steps.append(step._replace(time=step.time + self._offset))
        return last

    def add_commands(self, log: DriveLog) -> None:
        self._commands += self._on_own_clock(log.commands)
        self._limits = SpeedLimits(log.top_speed or math.inf, log.ramp or math.inf)

    def add_sensors(self, log: SensorLog) -> None:
        for kept, new in ((self._sensors.imu, log.imu), (self._sensors.wheels, log.wheels)):
            kept += self._on_own_clock([row for row in new if row[0] >= self._resumed_at])

    @property
    def sensors_are_silent(self) -> bool:
        """Whether the car drives, and the IMU or the wheels have sent nothing of use lately."""
        if not self.last:
            return False
        streams = self._sensors.imu, self._sensors.wheels
        heard = min(rows[-1][0] if rows else -math.inf for rows in streams) - self._offset
        return self.last.time > max(heard, self._resumed_at) + _SILENT_AFTER

    def log(self, first: int = 0, with_sensors: bool = False) -> Log:
        """The log from the step `first` on. The sensors' samples are those of all steps."""
        log = make_log(self._poses(first), np.reshape(self._commands, (-1, 3)))
        commands = self._limits.applied_to(log.command_time, log.commands)
        log = replace(log, commands=commands, slowest=self._slowest)
        return replace(log, inertial=self._inertial()) if with_sensors else log

    def twist_is_wrong(self, rate: float) -> bool:
        """Whether the twist has lately disagreed with the poses, for a controller of that rate."""
        rows = np.array(self.steps[-round(_LATELY * rate) :])
        log = make_log(rows[:, :4], np.reshape(self._commands[-2 * len(rows) :], (-1, 3)))
        return bool(len(log.time)) and twist_is_wrong(log, rows[:, [_TIME, 4, 5]])

    def _poses(self, first: int) -> Array:
        """The poses from the step `first` on that can be learned from.

        It leaves out those that were perhaps steered by a wall, or by commands not in the log.
        """
        rows = np.array(self.steps[first:])
        time = rows[:, _TIME]
        after_gap = np.diff(time, prepend=time[0]) > STRETCH_GAP
        settled = time - np.maximum.accumulate(np.where(after_gap, time, -np.inf)) > _STILL_ACTING
        return rows[settled & (rows[:, _TRACK_USE] < self._touching), :4]

    def _inertial(self) -> Array:
        """The sensors' samples, calibrated anew on all the driving so far.

        That makes early and late samples agree.
        """
        imu = in_order(np.reshape(self._sensors.imu, (-1, 7)))
        wheels = in_order(np.reshape(self._sensors.wheels, (-1, 2)))
        poses = self._poses(0)
        samples = calibrated(poses, imu, wheels, Calibration()).applied_to(imu, wheels)
        return samples[is_covered(samples[:, 0], poses[:, 0])]

    def _on_own_clock(self, rows: Sequence[tuple[float, ...]]) -> list[tuple[float, ...]]:
        return [(time + self._offset, *rest) for time, *rest in rows] if self.last else []
