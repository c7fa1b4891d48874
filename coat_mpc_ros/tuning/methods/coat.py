"""The default method: COAt-MPC's loop, on a model that it learns as it goes.

docs/algorithm.md states it, and `constants.py` has its numbers.
"""

from dataclasses import replace

import numpy as np

from coat_mpc_ros.settings import TuningSettings
from coat_mpc_ros.tuning.constants import AS_FAST, SECTOR_EPSILON, STOP
from coat_mpc_ros.tuning.frontier import caution
from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.lap_model import LapModel, Outlook
from coat_mpc_ros.tuning.method import Belief, Decision, Method, Status
from coat_mpc_ros.tuning.space import Array, Space

_THRESHOLD_BLOCKS = "keep to the threshold. Raise tau_scale, or lower confidence, to go on."
_BORDER_BLOCKS = (
    "keep within {limit:g} of the track, and the best lap uses {use:.2f}. Lower confidence, raise "
    "the limit of track use, or start a new run from more careful weights."
)
_AT_THE_BORDER = (
    "The best lap uses {use:.2f} of the track, and no faster step is sure to keep within "
    "{limit:g}. Lower confidence to go on."
)


class Coat(Method):
    by_ratio = True
    seed_laps = 2  # The threshold rests on them, and they show the noise.
    default_epsilon = 0.005  # About the noise of a real car's lap.

    def __init__(self, space: Space, settings: TuningSettings) -> None:
        super().__init__(space, settings)
        self.start_from(None)

    def epsilon(self, history: History) -> float:
        if self.space.of_sector.all() and not self.settings.epsilon:
            return SECTOR_EPSILON * history.seed_lap_time
        return super().epsilon(history)

    def start_from(self, twin: LapModel | None) -> None:
        self.model = LapModel(self.space, self.settings.random_seed, twin)

    def survey(self, history: History) -> tuple[Array, Outlook, Array]:
        """The candidates, the model's view of them, and each one's worth in epsilons."""
        model = self.model.fit(history, self.settings)
        random = np.random.default_rng([self.settings.random_seed, len(history)])
        points = model.candidates(random)
        outlook = model.outlook(points)
        return points, outlook, self._worth(history, points, outlook, outlook.with_room)

    def _worth(self, history: History, points: Array, outlook: Outlook, chance: Array) -> Array:
        gain = outlook.improvement * chance / self.epsilon(history)
        return np.where(outlook.optimistic, gain - caution(self.space, history, points), -np.inf)

    def decide(self, history: History) -> Decision:
        points, outlook, worth = self.survey(history)
        if worth.max() < STOP and history.same[0, self.model.best]:
            # A seed at the border leaves no room for any step. That is no convergence.
            worth = self._worth(history, points, outlook, outlook.feasible)
        no_slower = outlook.loss <= AS_FAST * self.epsilon(history)
        worth = np.where(no_slower, worth, -np.inf)
        goal, safe = int(np.argmax(worth)), outlook.pessimistic
        decision = Decision(
            self.model.best,
            goal=points[goal],
            pessimistic_size=int(safe.sum()),
            optimistic_size=int(outlook.optimistic.sum()),
        )
        if len(history) < self.seed_laps:
            return replace(decision, point=self.space.seed)
        if worth[goal] < STOP:
            reason = (
                f"No trial is likely to gain another {self.epsilon(history):.3g} s. "
                "Lower epsilon to go on."
            )
            return replace(decision, status=Status.CONVERGED, reason=reason)
        if safe[goal]:
            return replace(decision, point=points[goal])
        informative, has_gained = safe & outlook.uncertain, not history.same[0, decision.best]
        ways = [informative & (outlook.loss < 0), safe & (worth >= STOP)]
        # Once the seed is beaten, a slower lap would only show again that the border is near.
        for way in ways if has_gained else [*ways, informative]:
            if way.any():
                nearest = np.argmin(np.linalg.norm(points[way] - points[goal], axis=1))
                return replace(decision, point=points[way][nearest])
        use, limit = history.track_uses[decision.best], self.settings.max_track_use
        by_border = (outlook.in_time & outlook.uncertain).any() and np.isfinite(use)
        if by_border and has_gained:
            reason = _AT_THE_BORDER.format(use=use, limit=limit)
            return replace(decision, status=Status.CONVERGED, reason=reason)
        cure = _BORDER_BLOCKS.format(use=use, limit=limit) if by_border else _THRESHOLD_BLOCKS
        reason = f"Faster weights may exist, but no step towards them is sure to {cure}"
        return replace(decision, status=Status.NO_SAFE_STEP, reason=reason)

    def belief(self, history: History, points: Array) -> Belief:
        outlook = self.model.outlook(points)
        return Belief(outlook.lap_time, outlook.pessimistic, outlook.optimistic)


METHOD = Coat
