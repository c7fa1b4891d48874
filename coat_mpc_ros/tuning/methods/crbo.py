"""Confidence-region BO (Fröhlich et al. 2021): UCB, but only where the model is fairly sure."""

from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.method import Decision
from coat_mpc_ros.tuning.methods._finite import FiniteMethod

_CONFIDENCE = 0.6  # Of the prior's standard deviation.


class ConfidenceRegion(FiniteMethod):
    def decide(self, history: History) -> Decision:
        self.update_model(history)
        limit = max(_CONFIDENCE * self.gp.hyperparameters.signal_std, self.std.min())
        region = self.std <= limit
        choice = self.argmax(self.mean + self.half_width, region, history)
        return Decision(
            self.best(history), self.domain.points[choice], pessimistic_size=int(region.sum())
        )


METHOD = ConfidenceRegion
