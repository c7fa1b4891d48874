"""Where the car has room: what follows from track use, and from the trials that failed."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from coat_mpc_ros.settings import TuningSettings
from coat_mpc_ros.tuning.constants import LEAST_USE, PROVEN
from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.quantity import Quantity
from coat_mpc_ros.tuning.reach import around, within_reach
from coat_mpc_ros.tuning.space import Array, Mask, Space


@dataclass(frozen=True)
class Chances:
    """One entry for each of some points."""

    on_track: Array  # That a lap keeps to the limit of track use. 0 near a trial that failed.
    feasible: Array  # That the mean lap does.
    with_room: Array  # The same, with enough to spare that laps there would prove it.
    uncertain: Mask  # A lap there would teach the GP something.
    reached: Mask  # Within a step of a clean trial.


class Room:
    """By the track use of whole laps. Call `fit` before the rest."""

    def __init__(self, space: Space, use: Quantity) -> None:
        self._space, self.use = space, use

    def fit(self, history: History, settings: TuningSettings) -> None:
        self._history, self._confidence = history, settings.confidence
        self.has_use = bool(np.isfinite(history.track_uses[history.clean]).any())
        if self.has_use:
            uses = np.maximum(history.track_uses, LEAST_USE * settings.max_track_use)
            self.use.fit(history, uses, settings.max_track_use)

    def proven(self) -> Mask:
        """Which trials would keep to the limit again. The seed is taken on trust."""
        history = self._history
        if not self.has_use:
            return history.clean
        again = self.use.predict(history.points).chance_of_lap_below(self.use.limit)
        return np.asarray(history.same[0] | (again >= PROVEN))

    def chances(self, points: Array, home: Array) -> Chances:
        history = self._history
        clear = np.where(history.near(~history.clean, points), 0.0, 1.0)
        reached = within_reach(self._space, history.points[history.clean], points)
        if not self.has_use:
            sure = np.ones(len(points))
            return Chances(clear, sure, sure, np.zeros_like(reached), reached)
        use, limit = self.use.predict(points), self.use.limit
        return Chances(
            on_track=clear * use.chance_of_lap_below(limit),
            feasible=use.chance_below(limit),
            with_room=use.chance_below(limit - ndtri(self._confidence) * use.scatter_after_a_lap),
            uncertain=use.uncertain,
            reached=reached,
        )

    def candidates(self, home: Array, random: np.random.Generator) -> Array:
        return around(self._space, self._history.points[self._history.clean], home, random)
