"""The default method: COAt-MPC's loop, on a model that it learns as it goes.

docs/algorithm.md gives the reason for each rule. Gains are shares of a lap, as in `lap_model.py`.
"""

from dataclasses import replace

import numpy as np

from coat_mpc_ros.tuning.frontier import last_gains, steps_beyond
from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.lap_model import LapModel
from coat_mpc_ros.tuning.method import Belief, Decision, Method, Status
from coat_mpc_ros.tuning.reach import LONGEST_STEP, around
from coat_mpc_ros.tuning.space import Array

# The search is the first trials: ten for up to two weights. After it, a trial must earn epsilon.
_SEARCH_TRIALS_PER_WEIGHT = 5
# Without a clear gain by then, most promise is noise, and a trial must earn this multiple of it.
_FRUITLESS_PRICE = 3.0
# Noise shortens the steps and hides their gains. So on a plateau, where the line has grown by the
# factor _WIDER for no clear gain or loss, the search grows in proportion to noise above _QUIET.
_WIDER, _QUIET, _LONGEST_SEARCH = 1.15, 0.005, 1.8
# In units of epsilon. During the search, a trial must be worth _SEARCH_PRICE. Each weight that goes
# a full step beyond the values driven so far costs its share of _NEW_GROUND_PRICE, as many weights
# each gain little. That is waived until the best lap has gained _CLEAR_GAIN, so that a seed on a
# plateau is left. The step also costs _FAR_PRICE times its distance from the seed to the fourth.
_SEARCH_PRICE = 0.15
_NEW_GROUND_PRICE = 1.2
_FAR_PRICE = 10.0
_CLEAR_GAIN = 5.0
# _FAR_PRICE insures against hazards that give no warning. Early in a run and clear of the border,
# it is scaled by (the step's length ÷ _FAIR_STEP)², so that doubt shortens a step before it stops
# one. It then also fades to nothing as the last step that way gains from the first to the second
# of _STEEP_GAINS.
_FAIR_STEP = 0.56
_STEEP_GAINS = 1.5, 4.0
_DEPARTURE_PRICE = 130.0  # Times its chance, so that the border is not neared for a small gain.
# During the search, a step that widens the car's line is promising until that is _NEAR_BORDER.
# One that narrows it is charged as much, so that a lucky lap does not lead the search that way.
# Both end when the model takes the widest line to be slower than the best by _CLEAR_LOSS.
_FREE_TRACK_PROMISE = 38.0
_CLEAR_LOSS = 2.0
_NEAR_BORDER = 0.85  # Of the limit of track use.
_NARROW_LINE = 0.05  # Below this, a ratio of track uses would follow the noise.
# The first real move of each weight is promising too, from the first in the list to the last.
_UNTRIED_PROMISES = 1.2, 0.95
_HARDLY_MOVED = 0.03
# With more than two weights, the search has trials to spare for each further step that may be no
# _CLEAR_LOSS. Some weights are level round the seed, and pay only further out.
_LEVEL_PROMISE = 1.0
# Among trials that are worth a lap, prefer those that move few weights.
_MOVE_DISCOUNT = 0.55

_CANDIDATES_PER_WEIGHT = 250
_MOST_CANDIDATES = 2400
_GOAL_CANDIDATES = 200
_POINTS_TO_GOAL = 30


class Coat(Method):
    by_ratio = True
    seed_laps = 2
    default_epsilon = 0.005

    _model: LapModel

    @property
    def _shares(self) -> int:
        """The number of weights, where a lone one counts as two."""
        return max(2, len(self.space.weights))

    def decide(self, history: History) -> Decision:
        self._model = model = LapModel(self.space, history, self.settings.max_track_use)
        if len(history) < self.seed_laps:
            return Decision(model.best, self.space.seed)
        random = np.random.default_rng([self.settings.random_seed, len(history)])
        epsilon = self.epsilon(history) / history.seed_lap_time
        home = history.points[model.best]
        goal = self._goal(home, random)
        to_goal = home + np.linspace(0, 1, _POINTS_TO_GOAL)[:, None] * (goal - home)
        count = min(_CANDIDATES_PER_WEIGHT * len(home), _MOST_CANDIDATES)
        clean = history.points[history.clean]
        points = np.vstack([clean, around(self.space, clean, home, count, random), to_goal])
        outlook = model.outlook(points)
        safe = outlook.pessimistic
        decision = Decision(
            model.best,
            goal=goal,
            pessimistic_size=int(safe.sum()),
            optimistic_size=int(outlook.optimistic.sum()),
        )

        beyond = steps_beyond(history, points)
        worth = outlook.improvement - epsilon * _DEPARTURE_PRICE * outlook.risk
        worth -= epsilon * self._price_of_new_ground(history, points, beyond, outlook.track_use)
        price = epsilon
        if len(history) < self._search_trials(history):
            worth += epsilon * self._promise_of_free_track(history, outlook.track_use)
            worth += epsilon * self._promise_of_untried_weights(history, points)
            worth += epsilon * self._promise_of_level_ground(beyond, outlook.loss / epsilon)
            price *= _SEARCH_PRICE
        elif not self._has_gained(history):
            price *= _FRUITLESS_PRICE
        promising = outlook.drivable & (worth >= price)
        if not promising.any():
            return self._stop(history, decision)
        worth *= np.exp(-_MOVE_DISCOUNT * np.abs(points - home).sum(axis=1) / LONGEST_STEP)
        if (promising & safe).any():
            return replace(decision, point=points[np.argmax(np.where(promising & safe, worth, -1))])

        # Only the threshold is in the way. As in the paper, learn at the nearest safe point.
        target = points[np.argmax(np.where(promising, worth, -1))]
        informative = points[safe & (outlook.doubt >= epsilon)]
        if len(informative):
            nearest = np.argmin(np.linalg.norm(informative - target, axis=1))
            return replace(decision, point=informative[nearest])
        reason = (
            "Faster weights may exist, but no step towards them is sure to keep to the threshold. "
            "Raise tau_scale to go on."
        )
        return replace(decision, status=Status.NO_SAFE_STEP, reason=reason)

    def _search_trials(self, history: History) -> int:
        widest = self._widest_line(history)
        if widest is None or widest < _WIDER * history.track_uses[0] or self._has_gained(history):
            return _SEARCH_TRIALS_PER_WEIGHT * self._shares
        return self._longest_search()

    def _longest_search(self) -> int:
        stretch = np.clip(self._model.noise / _QUIET, 1, _LONGEST_SEARCH)
        return int(_SEARCH_TRIALS_PER_WEIGHT * self._shares * stretch)

    def _stop(self, history: History, decision: Decision) -> Decision:
        use = history.track_uses[decision.best]
        if history.same[0, decision.best] and use >= _NEAR_BORDER * self.settings.max_track_use:
            reason = (
                f"The seed weights use {use:.2f} of the track, so no step is sure to stay on it. "
                "Start a new run from more careful weights."
            )
            return replace(decision, status=Status.NO_SAFE_STEP, reason=reason)
        reason = (
            f"No safe trial is likely to gain another {self.epsilon(history):.3g} s. "
            "Lower epsilon to go on."
        )
        return replace(decision, status=Status.CONVERGED, reason=reason)

    def _goal(self, home: Array, random: np.random.Generator) -> Array:
        points = np.vstack([home, self.space.extent * random.random((_GOAL_CANDIDATES, len(home)))])
        outlook = self._model.outlook(points)
        goal: Array = points[np.argmax(np.where(outlook.optimistic, outlook.improvement, -1))]
        return goal

    def _price_of_new_ground(
        self, history: History, points: Array, beyond: Array, track_use: Array
    ) -> Array:
        far = _FAR_PRICE * (points - self.space.seed) ** 4
        if len(history) < self._longest_search():
            gains = last_gains(history, self._model.noise) * history.seed_lap_time
            down, up = np.interp(gains / self.epsilon(history), _STEEP_GAINS, (1, 0))
            factor = np.where(beyond < 0, down, up) * (beyond / _FAIR_STEP) ** 2
            far *= np.where(track_use[:, None] < _NEAR_BORDER, factor, 1)
        rate = _NEW_GROUND_PRICE / self._shares * self._has_gained(history) + far
        price: Array = (np.abs(beyond) * rate).sum(axis=1)
        return price

    def _promise_of_level_ground(self, beyond: Array, loss: Array) -> Array:
        """`loss` is in units of epsilon."""
        if len(self.space.weights) <= 2:
            return np.zeros(len(loss))
        promise: Array = _LEVEL_PROMISE * (loss < _CLEAR_LOSS) * np.abs(beyond).max(axis=1)
        return promise

    def _promise_of_free_track(self, history: History, track_use: Array) -> Array:
        """Lap time can be flat for a while before a line wider than any so far begins to pay."""
        widest = self._widest_line(history)
        if widest is None:
            return np.zeros(len(track_use))
        widest /= self.settings.max_track_use
        free = max(0.0, 1 - widest / _NEAR_BORDER)
        widening: Array = (track_use - widest) / max(widest, _NARROW_LINE)
        return _FREE_TRACK_PROMISE * free * widening

    def _widest_line(self, history: History) -> float | None:
        """The most track use so far. None if it is unknown, or that trial is clearly slow."""
        if not np.isfinite(history.track_uses).any():
            return None
        trial = np.nanargmax(history.track_uses)
        loss = self._model.losses[trial] * history.seed_lap_time
        if not history.finished[trial] or loss > _CLEAR_LOSS * self.epsilon(history):
            return None
        return float(history.track_uses[trial])

    def _has_gained(self, history: History) -> bool:
        gain = history.seed_lap_time - history.mean_lap_time(self._model.best)
        return gain > _CLEAR_GAIN * self.epsilon(history)

    def _promise_of_untried_weights(self, history: History, points: Array) -> Array:
        """That five weights do nothing says little about the sixth, though the GP thinks so."""
        untried = np.ptp(history.points, axis=0) < _HARDLY_MOVED
        rates = untried * np.linspace(*_UNTRIED_PROMISES, len(untried)) / LONGEST_STEP
        promise: Array = (np.abs(points - self.space.seed) * rates).max(axis=1)
        return promise

    def belief(self, history: History, points: Array) -> Belief:
        outlook = self._model.outlook(points)
        lap_times = history.seed_lap_time * np.exp(outlook.lap_time)
        return Belief(lap_times, outlook.pessimistic, outlook.optimistic)


METHOD = Coat
