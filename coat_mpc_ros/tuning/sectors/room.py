"""Where each sector has room, and the moves that use it."""

import numpy as np

from coat_mpc_ros.settings import TuningSettings
from coat_mpc_ros.tuning import constants
from coat_mpc_ros.tuning.history import SAME_POINT, History
from coat_mpc_ros.tuning.reach import around, within_reach
from coat_mpc_ros.tuning.room import Chances
from coat_mpc_ros.tuning.sectors.figures import sector_uses
from coat_mpc_ros.tuning.sectors.gp import SectorGp
from coat_mpc_ros.tuning.sectors.times import SectorTimes
from coat_mpc_ros.tuning.space import Array, Mask, Space

_NOTCHES = 4  # In a step. A sector without room is taken back by one at a time.
_MOST_ROUNDS = 5 * _NOTCHES
_VARIATIONS = 24  # Settings of the ordinary weights, for each of which the sectors are moved.
_AS_LIKELY = 1e-9


class SectorRoom:
    """It answers as `Room` does. Call `fit` before the rest, and after that of `times`."""

    def __init__(self, space: Space, random_seed: int, times: SectorTimes) -> None:
        self._space, self._times = space, times
        self._gp = SectorGp(constants.SECTOR_USE, constants.USE_SLOPE, space.of_sector, random_seed)

    def fit(self, history: History, settings: TuningSettings) -> None:
        self._history, self._confidence = history, settings.confidence
        self._influence = self._times.influence
        uses = sector_uses(history, len(self._influence)) / settings.max_track_use
        self._has_use = bool(np.isfinite(uses[history.clean]).any())
        self._failed, self._clean = _verdicts(history, uses)
        logs = np.log(uses + constants.USE_OFFSET)
        of_seed = np.ma.masked_invalid(logs[history.same[0]]).mean(axis=0).filled(0.0)
        self._limits = np.log(1 + constants.USE_OFFSET) - of_seed
        logs = np.minimum(logs - of_seed, self._limits + constants.SECTOR_USE.signal_std)
        self._gp.condition(history.points - history.points[0], logs, self._influence)

    def proven(self) -> Mask:
        """Which trials would keep to the limit again, or are no less likely to than the seed."""
        again = self._on_track(self._history.points)
        enough = np.minimum(constants.PROVEN, again[:, :1] - _AS_LIKELY)
        return np.asarray(np.all(again >= enough, axis=0))

    def chances(self, points: Array, home: Array) -> Chances:
        """The `Chances` of each point, by its riskiest sector.

        A sector that is no riskier than at `home` stands in the way of no other.
        """
        each, space = self._against(home, points), self._space
        low, high = self._reach()
        inside = (low - SAME_POINT <= points) & (points <= high + SAME_POINT)
        reached = np.all(inside[:, space.of_sector], axis=1)
        is_at_home = np.all((points == home)[:, ~space.of_sector], axis=1)
        if not space.of_sector.all():
            clean = self._history.points[self._history.clean]
            reached &= within_reach(space, *self._ordinary_only(home, clean, points))
        least = each.min(axis=0)
        # The sectors go only where they are safe. A goal for the other weights may lie further.
        with_room = np.where(is_at_home, least >= self._confidence, least)
        return Chances(least, least, with_room, np.zeros_like(reached), reached)

    def candidates(self, home: Array, random: np.random.Generator) -> Array:
        """The points to choose the next trial from.

        Every sector takes a whole step, and those without room are then taken back. The first and
        the last stage of that are candidates, as are the starts and two shorter moves. With other
        ordinary weights than at `home`, a sector may have to end up slower than it is there.
        """
        space, starts = self._space, self._starts(home, random)
        directions = np.where(self._times.slopes(home) <= 0, 1.0, -1.0) * space.of_sector
        low, high = self._reach()
        notch = constants.SECTOR_STEP / _NOTCHES
        farthest = np.where(directions > 0, high - home, home - low) / notch
        least = np.where(np.all(starts == home, axis=1, keepdims=True), 0, -_NOTCHES)
        notches, found = np.tile(farthest, (len(starts), 1)), [starts]
        pulls = self._influence * space.of_sector
        pulls /= np.maximum(pulls.max(axis=1, keepdims=True), SAME_POINT)
        for _ in range(_MOST_ROUNDS):
            moved = np.clip(starts + directions * notch * notches, low, high)
            found.append(space.on_grid(np.where(space.of_sector, moved, starts), starts))
            lacks_room = self._confidence > self._against(home, found[-1]).T
            back = (lacks_room[..., None] * pulls).max(axis=1)
            if not np.any((back > 0) & (notches > least)):
                break
            notches = np.maximum(notches - back, least)
        # A whole step may be too much for the threshold, while the way to go is unknown.
        shorter = [
            space.on_grid(starts + share * (found[-1] - starts), starts) for share in (0.25, 0.5)
        ]
        return np.unique(np.vstack([*found[:2], found[-1], *shorter]), axis=0)

    def _starts(self, home: Array, random: np.random.Generator) -> Array:
        """`home`, and some points that differ from it in the ordinary weights."""
        if self._space.of_sector.all():
            return home[None]
        (clean,) = self._ordinary_only(home, self._history.points[self._history.clean])
        near = around(self._space, clean, home, random, ~self._space.of_sector)
        return np.vstack([home, random.permutation(near)[:_VARIATIONS]])

    def _ordinary_only(self, home: Array, *tables: Array) -> list[Array]:
        return [np.where(self._space.of_sector, home, points) for points in tables]

    def _reach(self) -> tuple[Array, Array]:
        """The ends of each weight: a step beyond the values at which its sectors were clean."""
        points, space = self._history.points, self._space
        doubts = (~self._clean) @ (self._influence > 0)
        proven = np.ma.masked_array(points, doubts & ~self._history.clean[:, None])
        low, high = proven.min(axis=0).data, proven.max(axis=0).data
        step = constants.SECTOR_STEP
        low, high = space.on_grid(low - step, low), space.on_grid(high + step, high)
        return np.maximum(low, 0), np.minimum(high, space.extent)

    def _against(self, home: Array, points: Array) -> Array:
        """(k, m): `_on_track`, but 1 where that is no less than at `home`."""
        chances = self._on_track(np.vstack([home, points]))
        return np.where(chances >= chances[:, :1] - _AS_LIKELY, 1.0, chances)[:, 1:]

    def _on_track(self, points: Array) -> Array:
        """(k, m): the chance that a lap keeps to the limit there. 0 near where it has not."""
        tried = self._history.points
        squares = np.moveaxis((tried[:, None] - points) ** 2 @ self._influence.T, 2, 0)
        to_failed, to_clean = (
            np.where(trials.T[..., None], squares, np.inf).min(axis=1)
            for trials in (self._failed, self._clean)
        )
        is_clear = np.isinf(to_failed) | (to_clean < to_failed)
        if not self._has_use:
            return np.where(is_clear, 1.0, 0.0)
        found = self._gp.predict(points - tried[0])
        return np.where(is_clear, found.chance_of_lap_below(self._limits), 0.0)


def _verdicts(history: History, uses: Array) -> tuple[Mask, Mask]:
    """(n, k) each: where each trial failed, and where it was clean. `uses` are of the limit.

    A trial that no sector's track use explains has failed in all of them.
    """
    over = uses > 1
    slow = (history.lap_times > history.threshold) & ~history.same[0]
    unexplained = (history.crashed | slow) & ~over.any(axis=1)
    failed = over | unexplained[:, None]
    return failed, ~failed & (np.isfinite(uses) | history.finished[:, None])
