"""Lap time as the sum of the sectors' times."""

import numpy as np

from coat_mpc_ros.tuning import constants
from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.learning import Mixture
from coat_mpc_ros.tuning.sectors.figures import influence, sector_count, sector_times
from coat_mpc_ros.tuning.sectors.gp import SectorGp
from coat_mpc_ros.tuning.space import Array, Mask, Space


class SectorTimes:
    """It answers as the `Quantity` of lap time does. Call `fit` before the rest."""

    def __init__(self, space: Space, random_seed: int) -> None:
        self._space = space
        self._gp = SectorGp(
            constants.SECTOR_TIME, constants.TIME_SLOPE, space.of_sector, random_seed
        )

    def fit(self, history: History, lap_times: Array, limit: float) -> None:
        times = sector_times(history, sector_count(self._space, history))
        of_seed = history.same[0] & history.finished
        seed_times = times[of_seed].mean(axis=0)
        self._seed, self._shares = history.points[0], seed_times / seed_times.sum()
        self.of_seed = float(lap_times[of_seed].mean())
        self.limit = float(np.log(limit / self.of_seed))
        self.influence = influence(self._space, seed_times)
        self._gp.condition(history.points - self._seed, np.log(times / seed_times), self.influence)

    def predict(self, points: Array) -> Mixture:
        """The logarithm of the lap time at `points`, from the sum of the sectors' times.

        The sectors' noise is mostly that of their ends, and cancels over a lap.
        """
        found = self._gp.predict(points - self._seed)
        times = self._shares[:, None] * np.exp(found.means)
        laps = times.sum(axis=1)
        variances = np.sum(times**2 * found.variances, axis=1)
        variances += np.sum(np.sum(times[..., None] * found.shared, axis=1) ** 2, axis=-1)
        noise = np.full_like(found.noise, constants.LAP_TIME.noise_std)
        return Mixture(found.weights, np.log(laps), np.sqrt(variances) / laps, noise)

    def slopes(self, point: Array) -> Array:
        """The slope of the logarithm of the expected lap time by each weight.

        It is taken over a step to each side.
        """
        moves = constants.SECTOR_STEP * np.eye(len(point))
        above, below = np.split(self.predict(point + np.vstack([moves, -moves])).mean, 2)
        return np.asarray((above - below) / (2 * constants.SECTOR_STEP))

    def idle(self, lows: Array, highs: Array) -> Mask:
        """For each pair of points: whether no sector's time differs by as much as a lap's noise."""
        low, high = (self._gp.predict(points - self._seed).mean for points in (lows, highs))
        return np.asarray(np.abs(high - low).max(axis=0) < constants.LAP_TIME.noise_std)
