"""What method `coat` believes of lap time and track use: of whole laps, or sector by sector."""

from dataclasses import dataclass

import numpy as np

from coat_mpc_ros.settings import TuningSettings
from coat_mpc_ros.tuning import constants
from coat_mpc_ros.tuning.gp import expected_improvement
from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.quantity import Quantity
from coat_mpc_ros.tuning.room import Room
from coat_mpc_ros.tuning.sectors.room import SectorRoom
from coat_mpc_ros.tuning.sectors.times import SectorTimes
from coat_mpc_ros.tuning.space import Array, Mask, Space


@dataclass(frozen=True)
class Outlook:
    """The model's view of some points."""

    lap_time: Array  # Expected, in seconds.
    loss: Array  # Expected, in seconds, against the best trial. Negative for a gain.
    improvement: Array  # Expected, in seconds, over the best trial.
    feasible: Array  # The chance that track use is within its limit.
    with_room: Array  # The same, with enough to spare that laps there would prove it.
    uncertain: Mask  # A lap there would teach either GP something.
    in_time: Mask  # Sure to keep to the threshold.
    pessimistic: Mask  # Sure to keep both limits, and within a step of a clean trial.
    optimistic: Mask  # Might keep both limits.


class LapModel:
    """Call `fit` before the rest. `twin` is the fitted model of a twin's laps.

    `best` is the index of the fastest trial whose room is proven.
    """

    _time: Quantity | SectorTimes
    _room: Room | SectorRoom

    def __init__(self, space: Space, random_seed: int, twin: "LapModel | None" = None) -> None:
        size, twins = (len(space.names), random_seed), twin._of_laps if twin else []
        if space.has_sectors:
            self._time = SectorTimes(space, random_seed)
            self._room = SectorRoom(space, random_seed, self._time)
        else:
            twins_time, twins_use, *_ = *twins, None, None
            self._time = Quantity(constants.LAP_TIME, *size, twins_time)
            self._room = Room(space, Quantity(constants.TRACK_USE, *size, twins_use))

    @property
    def _of_laps(self) -> list[Quantity]:
        """Lap time, and track use if that was told. A model of sectors has neither."""
        if not (isinstance(self._time, Quantity) and isinstance(self._room, Room)):
            return []
        return [self._time, self._room.use] if self._room.has_use else [self._time]

    def fit(self, history: History, settings: TuningSettings) -> "LapModel":
        self._history, self._confidence = history, settings.confidence
        self._time.fit(history, history.lap_times, history.threshold)
        self._room.fit(history, settings)
        trials, proven = self._time.predict(history.points), self._room.proven()
        if (proven & history.clean).any():
            self.best = history.best_by(np.where(proven, trials.mean, np.inf))
        else:  # The seed has failed too.
            self.best = history.best_by(np.nan_to_num(history.track_uses))
        self._home, self._incumbent = history.points[self.best], trials.means[:, [self.best]]
        return self

    def expected(self, point: Array) -> tuple[float, float]:
        """The expected lap time at `point`, and the track use or NaN."""
        figures = [each.at(point) for each in self._of_laps]
        figures += [np.nan] * (2 - len(figures))
        return figures[0], figures[1]

    def idle(self) -> Mask:
        """Which weights have moved by about a first step, to less effect than a lap's noise."""
        points = self._history.points
        one_by_one = np.eye(points.shape[1], dtype=bool)
        ends = [np.where(one_by_one, end, self._home) for end in (points.min(0), points.max(0))]
        idle = np.ptp(points, axis=0) > constants.FIRST_STEP / 2
        if isinstance(self._time, SectorTimes):
            return np.asarray(idle & self._time.idle(*ends))
        for quantity in self._of_laps:
            low, high = (quantity.predict(end).mean for end in ends)
            idle &= np.abs(high - low) < quantity.prior.noise_std
        return np.asarray(idle)

    def candidates(self, random: np.random.Generator) -> Array:
        return self._room.candidates(self._home, random)

    def outlook(self, points: Array) -> Outlook:
        sure, seconds = self._confidence, self._time.of_seed
        time, room = self._time.predict(points), self._room.chances(points, self._home)
        improvement = time.weights @ expected_improvement(self._incumbent - time.means, time.stds)
        in_time = time.chance_of_lap_below(self._time.limit)
        keeps = np.minimum(in_time, room.on_track)
        return Outlook(
            lap_time=seconds * np.exp(time.mean),
            loss=seconds * time.weights @ (time.means - self._incumbent),
            improvement=seconds * improvement,
            feasible=room.feasible,
            with_room=room.with_room,
            uncertain=time.uncertain | room.uncertain,
            in_time=in_time >= sure,
            pessimistic=room.reached & (keeps >= sure),
            optimistic=keeps > 1 - sure,
        )
