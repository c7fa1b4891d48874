"""What a tuning method is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from coat_mpc_ros.compat import StrEnum
from coat_mpc_ros.settings import TuningSettings
from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.space import Array, Mask, Space

if TYPE_CHECKING:
    from coat_mpc_ros.tuning.lap_model import LapModel


class Status(StrEnum):
    RUNNING = "running"
    CONVERGED = "converged"
    NO_SAFE_STEP = "no_safe_step"
    BUDGET = "budget"


@dataclass(frozen=True)
class Decision:
    """`best` is the index of a clean trial. `point` is what to try next, if anything."""

    best: int
    point: Array | None = None
    status: Status = Status.RUNNING
    reason: str = ""
    goal: Array | None = None
    pessimistic_size: int = 0
    optimistic_size: int = 0


@dataclass(frozen=True)
class Belief:
    """The expected lap time in seconds at some points, and which of them are in each safe set."""

    lap_time: Array
    pessimistic: Mask | None = None
    optimistic: Mask | None = None


class Method(ABC):
    """A method's choices follow from the trials and the settings alone, so a run can be resumed."""

    by_ratio: ClassVar[bool] = False
    seed_laps: ClassVar[int] = 1
    default_epsilon: ClassVar[float] = 0.04  # Of the seed's lap time.

    def __init__(self, space: Space, settings: TuningSettings) -> None:
        self.space, self.settings = space, settings
        self.notes: list[str] = []

    def epsilon(self, history: History) -> float:
        return self.settings.epsilon or self.default_epsilon * history.seed_lap_time

    def configure(self, settings: TuningSettings) -> None:
        self.settings = settings

    def start_from(self, twin: "LapModel | None") -> None:  # noqa: B027
        """Take the model of a twin's laps as the prior, if the method can."""

    def observe(self, history: History) -> None:  # noqa: B027
        """Take the latest trial, for methods that carry state between trials.

        Called once for each trial, in order.
        """

    @abstractmethod
    def decide(self, history: History) -> Decision:
        """Decide what to drive next, or that tuning has ended.

        Called after `observe`, and again when the settings change.
        """

    def belief(self, history: History, points: Array) -> Belief | None:
        """The model's view of `points`, for the report.

        Called after `decide`. None for a method without a model.
        """
        return None
