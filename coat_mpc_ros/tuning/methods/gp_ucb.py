"""GP-UCB (Srinivas et al. 2010): the largest upper bound over the whole domain."""

from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.method import Decision
from coat_mpc_ros.tuning.methods._finite import FiniteMethod


class GpUcb(FiniteMethod):
    def decide(self, history: History) -> Decision:
        self.update_model(history)
        choice = self.argmax(self.mean + self.half_width, None, history)
        return Decision(self.best(history), self.domain.points[choice])


METHOD = GpUcb
