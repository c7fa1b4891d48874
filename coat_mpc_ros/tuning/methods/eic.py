"""EI_C (Gardner et al. 2014): expected improvement × the chance of keeping to the threshold."""

from scipy.special import ndtr

from coat_mpc_ros.tuning.gp import expected_improvement
from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.method import Decision
from coat_mpc_ros.tuning.methods._finite import FiniteMethod


class ConstrainedImprovement(FiniteMethod):
    def decide(self, history: History) -> Decision:
        self.update_model(history)
        best = self.best(history)
        incumbent = -self.expected_lap_times(history.points[[best]])
        feasible = ndtr((self.mean + history.threshold) / self.std)
        scores = expected_improvement(self.mean - incumbent, self.std) * feasible
        return Decision(best, self.domain.points[self.argmax(scores, None, history)])


METHOD = ConstrainedImprovement
