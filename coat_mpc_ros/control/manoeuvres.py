"""Puts a manoeuvre of the grip test into the solver's table, and takes it out once it is driven."""

import math

import numpy as np

from coat_mpc_ros.control.problem import MANOEUVRE_COLUMNS
from coat_mpc_ros.settings.catalogue import DriveSettings
from coat_mpc_ros.track.geometry import Array, Track
from coat_mpc_ros.track.manoeuvre import Manoeuvre


class Manoeuvres:
    """`table` has a row for each sample of `track`, and the first again."""

    def __init__(self, table: Array, track: Track, settings: DriveSettings) -> None:
        self._columns, self._track = table[:, MANOEUVRE_COLUMNS], track
        self.max_acceleration = settings.max_acceleration or math.inf
        self._longest_plan = settings.max_speed * settings.horizon / settings.rate
        self._awaited: Manoeuvre | None = None
        self.planned: Manoeuvre | None = None  # The one in the table.

    def take(self, manoeuvre: Manoeuvre) -> None:
        """Await `manoeuvre` in place of any other.

        A bad one raises InputError, and nothing changes.
        """
        manoeuvre.check()
        self.cancel()
        self._awaited = manoeuvre

    def cancel(self) -> None:
        if self.planned:
            self._columns[:] = 0.0
        self._awaited = self.planned = None

    def follow(self, progress: float) -> None:
        """Plan the awaited manoeuvre once it is in sight, and drop one that is over.

        Call before each plan. A manoeuvre whose start has been missed is not driven.
        """
        awaited = self._awaited
        if self.planned and progress > self.planned.end:
            self.cancel()
        elif awaited and progress > awaited.start:
            self._awaited = None
        elif awaited and self._is_in_sight(awaited, progress):
            self._write(awaited)
            self._awaited, self.planned = None, awaited

    def _is_in_sight(self, manoeuvre: Manoeuvre, progress: float) -> bool:
        """Whether the manoeuvre is near enough to be written to the table.

        The table has one lap, so the car must first be past the place of the manoeuvre's end.
        """
        is_within_a_lap = manoeuvre.end - progress < self._track.length
        return is_within_a_lap and manoeuvre.start - progress < self._longest_plan

    def _write(self, manoeuvre: Manoeuvre) -> None:
        places = self._track.spacing * np.arange(len(self._columns))
        distances = (places - manoeuvre.start) % self._track.length
        limit = min(manoeuvre.acceleration, self.max_acceleration)
        per_acceleration = np.full(len(manoeuvre.distance), 1 / limit)
        columns = manoeuvre.aside, manoeuvre.steering, 1 / manoeuvre.top_speed, per_acceleration
        for index, values in enumerate(columns):
            self._columns[:, index] = np.interp(distances, manoeuvre.distance, values, right=0.0)
