"""The default method: COAt-MPC's loop, on a model that it learns as it goes.

docs/algorithm.md gives the reason for each rule. Gains are shares of a lap, as in `lap_model.py`.
"""

from dataclasses import replace

import numpy as np

from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.lap_model import LEAST_USE, LONGEST_STEP, LapModel
from coat_mpc_ros.tuning.method import Belief, Decision, Method, Status
from coat_mpc_ros.tuning.space import Array

# In units of epsilon. A trial must expect to gain _LAP_PRICE. On top of that, each weight that
# goes a full step beyond the values driven so far must earn _NEW_GROUND_PRICE, and more the
# farther it is from its seed.
_LAP_PRICE = 0.45
_NEW_GROUND_PRICE = 0.4
_PRICE_PER_DISTANCE = 2.4
# While the car uses less of the track than _WIDE_LINE, a step that widens its line is promising.
_FREE_TRACK_PROMISE = 7.0
_WIDE_LINE = 0.6
# So is the first real move of each weight.
_UNTRIED_PROMISE = 2.0
_HARDLY_MOVED = 0.05
# Among trials that are worth a lap, prefer those that move few weights, and into open range.
_MOVE_DISCOUNT = 0.18
_ROOM_BONUS = 0.2

_CANDIDATES_PER_WEIGHT = 400
_MOST_CANDIDATES = 2400
_GOAL_CANDIDATES = 200
_POINTS_TO_GOAL = 30


class Coat(Method):
    by_ratio = True
    seed_laps = 2
    default_epsilon = 0.005

    _model: LapModel

    def decide(self, history: History) -> Decision:
        self._model = model = LapModel(self.space, history, self.settings.max_track_use)
        if len(history) < self.seed_laps:
            return Decision(model.best, self.space.seed)
        random = np.random.default_rng([self.settings.random_seed, len(history)])
        epsilon = self.epsilon(history) / history.seed_lap_time
        home = history.points[model.best]
        goal = self._goal(home, random)
        to_goal = home + np.linspace(0, 1, _POINTS_TO_GOAL)[:, None] * (goal - home)
        points = np.vstack([self._around(history, home, random), to_goal])
        outlook = model.outlook(points)
        safe = outlook.pessimistic
        decision = Decision(
            model.best,
            goal=goal,
            pessimistic_size=int(safe.sum()),
            optimistic_size=int(outlook.optimistic.sum()),
        )

        worth = outlook.improvement - epsilon * self._price_of_new_ground(history, points)
        worth += epsilon * self._promise_of_free_track(history, outlook.track_use)
        worth += epsilon * self._promise_of_untried_weights(history, points)
        promising = outlook.drivable & (worth >= _LAP_PRICE * epsilon)
        if not promising.any():
            reason = (
                f"Nothing safe is likely to gain another {self.epsilon(history):.3g} s. "
                "Lower epsilon to go on."
            )
            return replace(decision, status=Status.CONVERGED, reason=reason)
        steps = (points - home) / LONGEST_STEP
        worth *= 1 - _MOVE_DISCOUNT * np.minimum(np.abs(steps).sum(axis=1), 3)
        worth *= 1 + _ROOM_BONUS * np.clip(steps @ (0.5 - home), -2, 2)
        if (promising & safe).any():
            return replace(decision, point=points[np.argmax(np.where(promising & safe, worth, -1))])

        # Only the threshold is in the way. As in the paper, learn at the nearest safe point.
        target = points[np.argmax(np.where(promising, worth, -1))]
        informative = points[safe & (outlook.std >= epsilon)]
        if len(informative):
            nearest = np.argmin(np.linalg.norm(informative - target, axis=1))
            return replace(decision, point=informative[nearest])
        reason = (
            "Faster weights may exist, but no step towards them is sure to keep to the threshold. "
            "Raise tau_scale to go on."
        )
        return replace(decision, status=Status.NO_SAFE_STEP, reason=reason)

    def _goal(self, home: Array, random: np.random.Generator) -> Array:
        points = np.vstack([home, random.random((_GOAL_CANDIDATES, len(home)))])
        outlook = self._model.outlook(points)
        goal: Array = points[np.argmax(np.where(outlook.optimistic, outlook.improvement, -1))]
        return goal

    @staticmethod
    def _around(history: History, home: Array, random: np.random.Generator) -> Array:
        """Candidates within a step of the clean trials. Most move only some of the weights."""
        clean = history.points[history.clean]
        shape = count, _ = min(_CANDIDATES_PER_WEIGHT * len(home), _MOST_CANDIDATES), len(home)
        moved = random.random(shape) < random.choice([1 / max(2, len(home)), 0.5, 1], (count, 1))
        directions = random.standard_normal(shape) * moved
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-12
        origins = np.where(random.random((count, 1)) < 0.6, home, random.choice(clean, count))
        lengths = LONGEST_STEP * np.sqrt(random.random((count, 1)))
        return np.vstack([clean, np.clip(origins + lengths * directions, 0, 1)])

    def _price_of_new_ground(self, history: History, points: Array) -> Array:
        clean = history.points[history.clean]
        beyond = np.abs(points - np.clip(points, clean.min(axis=0), clean.max(axis=0)))
        rate = _NEW_GROUND_PRICE + _PRICE_PER_DISTANCE * np.abs(points - self.space.seed)
        price: Array = (beyond / LONGEST_STEP * rate).sum(axis=1)
        return price

    def _promise_of_free_track(self, history: History, track_use: Array) -> Array:
        """Lap time can be flat for a while before a line wider than any so far begins to pay."""
        widest = np.nanmax([*history.track_uses, 1e-9]) / self.settings.max_track_use
        free = max(0.0, 1 - widest / _WIDE_LINE) if np.isfinite(history.track_uses).any() else 0.0
        return (
            _FREE_TRACK_PROMISE * free * np.maximum(0, np.log(track_use / max(widest, LEAST_USE)))
        )

    def _promise_of_untried_weights(self, history: History, points: Array) -> Array:
        """That five weights do nothing says little about the sixth, though the GP thinks so."""
        untried = np.ptp(history.points, axis=0) < _HARDLY_MOVED
        return (
            _UNTRIED_PROMISE
            * (np.abs(points - self.space.seed) * untried).max(axis=1)
            / LONGEST_STEP
        )

    def belief(self, history: History, points: Array) -> Belief:
        outlook = self._model.outlook(points)
        lap_times = history.seed_lap_time * np.exp(outlook.lap_time)
        return Belief(lap_times, outlook.pessimistic, outlook.optimistic)


METHOD = Coat
