"""COAt-MPC as published (arXiv 2503.07127). `_safe.py` has the symbols and the pessimistic set."""

from dataclasses import replace

import numpy as np

from coat_mpc_ros.tuning.history import SAME_POINT, History
from coat_mpc_ros.tuning.method import Belief, Decision, Status
from coat_mpc_ros.tuning.methods._safe import SafeMethod
from coat_mpc_ros.tuning.space import Array, Mask


class CoatPaper(SafeMethod):
    optimistic_set: Mask

    def decide(self, history: History) -> Decision:
        self.update_sets(history)
        points, safe, epsilon = self.domain.points, self.pessimistic_set, self.epsilon(history)
        radius = (self.upper - epsilon + history.threshold) / self.lipschitz
        self.optimistic_set = safe | self.domain.expand(self.previous_set, radius, self.allowed)
        goal = self.argmax(self.upper, self.optimistic_set, history)
        uncertain = self.upper - self.lower >= epsilon
        decision = Decision(
            self.best(history),
            goal=points[goal],
            pessimistic_size=int(safe.sum()),
            optimistic_size=int(self.optimistic_set.sum()),
        )
        # A set that never left the seed would "converge" too, but the user needs to hear why.
        if safe[goal] and not uncertain[goal] and safe.sum() > 1:
            return self._recommend(decision, goal, history)
        if safe[goal] and uncertain[goal]:
            return replace(decision, point=points[goal])
        candidates = safe & uncertain
        if not candidates.any():
            reason = (
                "Nothing that is known to be safe is worth a lap, though faster weights may exist. "
                "Raise tau_scale, or lower epsilon or lipschitz."
            )
            return replace(decision, status=Status.NO_SAFE_STEP, reason=reason)
        nearest = self.argmax(-np.linalg.norm(points - points[goal], axis=1), candidates, history)
        return replace(decision, point=points[nearest])

    def _recommend(self, decision: Decision, goal: int, history: History) -> Decision:
        """The decision to end on a driven point that is as good as the goal, or to drive the goal.

        The paper recommends the goal, but only weights that were driven can be `best`. A driven
        point whose l is within ε of the goal's u has the same guarantee as the goal. If there is
        none, the goal is driven, which makes it one.
        """
        epsilon, tried = self.epsilon(history), self.domain.nearest(history.points)
        on_domain = np.linalg.norm(self.domain.points[tried] - history.points, axis=1) < SAME_POINT
        proven = history.clean & on_domain & (self.upper[goal] - self.lower[tried] < epsilon)
        if not proven.any():
            return replace(decision, point=self.domain.points[goal])
        scores = np.where(tried == goal, np.inf, self.mean[tried])
        best = int(np.argmax(np.where(proven, scores, -np.inf)))
        reason = f"No reachable weights can be over {epsilon:.3g} s faster. Lower epsilon to go on."
        return replace(decision, best=best, status=Status.CONVERGED, reason=reason)

    def belief(self, history: History, points: Array) -> Belief:
        optimistic = self.optimistic_set[self.domain.nearest(points)]
        return replace(super().belief(history, points), optimistic=optimistic)


METHOD = CoatPaper
