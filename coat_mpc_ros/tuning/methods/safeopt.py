"""SafeOpt (Sui et al. 2015): of the possible maximisers and expanders, try the most uncertain."""

import numpy as np
from scipy.spatial import KDTree

from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.method import Decision
from coat_mpc_ros.tuning.methods._safe import SafeMethod


class SafeOpt(SafeMethod):
    def decide(self, history: History) -> Decision:
        self.update_sets(history)
        points, safe = self.domain.points, self.pessimistic_set
        candidates = safe & (self.upper >= self.lower[safe].max())
        outside, others = self.allowed & ~safe, np.flatnonzero(safe & ~candidates)
        if outside.any():
            gap, _ = KDTree(points[outside]).query(points[others])
            candidates[others] = self.upper[others] - self.lipschitz * gap >= -history.threshold
        widest = self.argmax(self.upper - self.lower, candidates, history)
        return Decision(self.best(history), points[widest], pessimistic_size=int(safe.sum()))


METHOD = SafeOpt
