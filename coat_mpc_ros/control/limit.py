"""The limit of acceleration at each place. It is combined here, and nowhere else.

The tuned limit is multiplied by the floor's grip, the person's pace, and the caution at places
where the car has strayed. The plan reads it from the solver's table, and all others from here.
"""

import math

import numpy as np

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.car.state import ROLLING
from coat_mpc_ros.control import fade
from coat_mpc_ros.control.lane import Turns, turns
from coat_mpc_ros.control.problem import LIMIT_COLUMNS
from coat_mpc_ros.control.speeds import (
    acceleration_cap,
    acceleration_limit,
    coasting_limit,
    full_grip,
)
from coat_mpc_ros.settings.catalogue import DriveSettings, PaceSettings
from coat_mpc_ros.track.course import course, real_places
from coat_mpc_ros.track.geometry import Array, Track
from coat_mpc_ros.track.sectors import pace_at

# A lower limit comes down at this share of the rate at which the car slows. Asked to slow down
# faster than it can, a plan would swerve to scrub speed off.
LOWERING = 0.5
_QUICKEST_CHANGE = 0.7  # Of a limit, in a second.


class Limit:
    """`places` is the progress on the real track at each sample of the course.

    `shares` are what each has of `tuned`, the limit in m/s² that the settings give for the lap.
    """

    def __init__(self, table: Array, track: Track, settings: DriveSettings) -> None:
        self._columns, self._track = table[:, LIMIT_COLUMNS], track
        planned_on = course(track, settings)
        self.places, self._spacing = real_places(planned_on, track), planned_on.track.spacing
        self.shares = self._grip = self._caution = np.ones(len(self.places))
        self._per_tuned = np.zeros(2)  # 1 ÷ what grip_use allows, and 1 ÷ the cap.
        self._fade = fade.Fade(self._per_tuned, round(fade.SECONDS * settings.rate))
        self._written: tuple[float, ...] | None = None  # What the table was last worked out from.
        self.aim(settings)
        self.set_pace(settings, math.inf)
        self._eased, self._eased_cap = self._pace, self._cap

    def aim(self, settings: DriveSettings) -> None:
        """Fade to the limit of these settings."""
        self._settings, self.tuned = settings, acceleration_limit(settings)
        self._turns: tuple[Turns, Array] | None = None
        allowed = settings.grip_use * full_grip(settings), acceleration_cap(settings)
        self._fade.towards(np.array([1 / limit if limit else 0.0 for limit in allowed]))
        self._written = None

    def set_pace(self, settings: PaceSettings, cap: float) -> None:
        """Set the pace, and the `cap` in m/s².

        A pace that does not fit raises InputError, and nothing changes.
        """
        self._pace, self._cap = pace_at(self.places, self._track, settings), cap
        self._is_easing = True

    def set_grip(self, has: Array, may_use: Array) -> None:
        """Take shares of the tuned grip, for the plan's tyres and its limit. They act at once."""
        self._write(1, has)
        self._grip, self._written = may_use, None

    def set_caution(self, shares: Array) -> None:
        self._caution, self._is_easing = shares, True

    def at(self, progress: float) -> float:
        """The limit at this progress along the course, in m/s²."""
        return self.tuned * self.shares.item(int(progress // self._spacing) % len(self.shares))

    def along(self, places: Array) -> Array:
        """The limit at places on the real track, in m/s²."""
        return self.tuned * np.interp(places, self.places, self.shares, period=self._track.length)

    def step(self, progress: float, speed: float, learned_grip: float, at_once: bool) -> None:
        """Move the limit one step towards its aim, and write it to the table.

        Call before each plan. `learned_grip` is the weaker axle's share, by `learn_grip`.
        """
        if at_once:
            self._fade.finish()
        else:
            self._fade.step()
        if self._is_easing:
            self._ease(math.inf if at_once and speed < ROLLING else self._change(progress, speed))
        by_use, by_cap = self._per_tuned.tolist()
        per_limit = max(by_use / learned_grip, by_cap)
        if self._written is None:
            self._combine()
        if self._written != (per_limit,):
            self._written = (per_limit,)
            # A grip_use that is off, or over 1, would swallow a share.
            bounded = np.where(self.shares < 1, max(per_limit, 1 / self.tuned), per_limit)
            self._write(0, bounded / self.shares)

    def _change(self, progress: float, speed: float) -> float:
        """The factor by which a limit may change in one step. It goes with the speed squared."""
        car = self._settings
        slowing = LOWERING * drivetrain(car).slowing(car, speed, self.at(progress))
        return math.exp(min(2 * slowing / max(speed, ROLLING), _QUICKEST_CHANGE) / car.rate)

    def _ease(self, change: float) -> None:
        wanted, cap = self._pace * self._caution, min(self._eased_cap, self.tuned)
        self._eased = np.clip(wanted, self._eased / change, self._eased * change)
        self._eased_cap = min(max(self._cap, cap / change), cap * change)
        if self._eased_cap >= self.tuned:
            self._eased_cap = max(self._cap, self._eased_cap)
        self._is_easing = self._eased_cap != self._cap or bool(np.any(self._eased != wanted))
        self._written = None

    def _combine(self) -> None:
        self.shares = self._grip * self._eased * min(self._eased_cap / self.tuned, 1.0)
        self._write(2, self._end_shares() if self.shares.min() < 1 else self.shares)

    def _end_shares(self) -> Array:
        if self._turns is None:
            found = turns(self._track, self._settings)
            self._turns = found, coasting_limit(*found, self._settings)
        found, usual = self._turns
        return coasting_limit(*found, self._settings, self.shares) / usual

    def _write(self, column: int, values: Array) -> None:
        """Write one column of the table, which has its first row again at the end."""
        self._columns[:-1, column], self._columns[-1, column] = values, values[0]
