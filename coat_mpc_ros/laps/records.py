"""What the tuner, the controller and the lap timer tell each other. They mirror `msg/`."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

from coat_mpc_ros.car.state import Inertial, SensorLog
from coat_mpc_ros.compat import StrEnum

# The ends of tokens. They are on the wire and in journals, so they never change.
WARM_UP, FOR_TWIN, FINAL = "-warm-up", "-for-twin", "-final"
GIVEN_UP = "-given-up"  # Added to a trial's token by a controller that has given it up.
HELD_BY_DRIVER = "the driver took over"  # The reason of a lap that was interrupted so.
LIMIT, STOP = "limit", "stop"  # The kinds of incident that are no change of the car.
NOT_DRIVEN = -1.0  # In a `Profile`.
REGAINING_CONTROL = 2.0  # s after a dropout, for which the weights are not to blame.


class Purpose(StrEnum):
    TRIAL = "trial"
    CHECK = "check"  # Known weights, driven again to see whether the car has changed.
    HOLD = "hold"  # Just drive. Laps are timed, but the tuner is not waiting for one.
    STOP = "stop"  # There are no safe weights.


class RunStage(Enum):
    """What a run is doing. A request carries it as its `purpose` and the `ending` of its token."""

    WARM_UP = Purpose.HOLD, WARM_UP
    AWAITING_TWIN = Purpose.HOLD, FOR_TWIN
    TRIAL = Purpose.TRIAL, ""
    CHECK = Purpose.CHECK, ""
    FINAL_CHECK = Purpose.CHECK, FINAL
    HOLD = Purpose.HOLD, ""  # Tuning is paused, or has ended.
    STOPPED = Purpose.STOP, ""

    def __init__(self, purpose: Purpose, ending: str) -> None:
        self.purpose, self.ending = purpose, ending

    @classmethod
    def of(cls, purpose: Purpose, token: str) -> "RunStage":
        marked = [stage for stage in cls if stage.ending and token.endswith(stage.ending)]
        return (marked or [s for s in cls if s.purpose == purpose and not s.ending])[0]


class Halt(StrEnum):
    """Why the controller is not driving."""

    DISABLED = "disabled"
    STALE_ODOMETRY = "stale_odometry"
    BAD_ODOMETRY = "bad_odometry"
    MOVED = "moved"
    BLOCKED = "blocked"
    OFF_TRACK = "off_track"
    WRONG_WAY = "wrong_way"
    STALLED = "stalled"
    SOLVER = "solver"
    HELD = "held"  # Only with interface ackermann.

    @property
    def blames_weights(self) -> bool:
        return self in (Halt.OFF_TRACK, Halt.WRONG_WAY, Halt.STALLED, Halt.SOLVER)


class Outcome(StrEnum):
    COMPLETED = "completed"
    UNFINISHED = "unfinished"  # The car left the track or stopped.
    ABANDONED = "abandoned"  # Given up near the border, or far behind the threshold.
    INTERRUPTED = "interrupted"  # Spoiled from outside. It says nothing about the weights.


@dataclass(frozen=True)
class Request:
    """Weights to drive. A trial is given up beyond `time_limit` or `track_use_limit`, if not 0.

    `fallback` are weights known to be safe, for when the tuner falls silent. `token` is
    unique to the request, so that a lap that is delivered twice counts once.
    """

    weights: dict[str, float]
    trial: int = 0
    purpose: Purpose = Purpose.HOLD
    token: str = ""
    fallback: dict[str, float] = field(default_factory=dict)
    time_limit: float = 0.0
    track_use_limit: float = 0.0

    @property
    def stage(self) -> RunStage:
        return RunStage.of(self.purpose, self.token)

    @property
    def is_warm_up(self) -> bool:
        return self.stage is RunStage.WARM_UP


@dataclass(frozen=True)
class InForce:
    """The request that the controller follows `since` a stamp, as of the odometry it `answered`.

    `answered` is None from a controller that reports only changes.
    """

    request: Request
    since: float
    answered: float | None = None
    halt: Halt | None = None


class Profile(NamedTuple):
    """The time and the most track use in equal stretches of a lap, from the start line on."""

    seconds: list[float]
    track_uses: list[float]


@dataclass(frozen=True)
class Lap:
    """One attempt at a flying lap. `lap_time` is None unless it was completed.

    `laps_driven` and `seconds_driven` count from the previous record, settling included.
    `trace` has rows of x, y and speed. `began` is whether the clock had started. A completed lap
    has a `reason` only if its time was corrected. A lap is the same with and without its `profile`.
    """

    request: Request
    outcome: Outcome
    time: float
    lap_time: float | None = None
    track_use: float | None = None
    reason: str = ""
    began: bool = True
    laps_driven: float = 0.0
    seconds_driven: float = 0.0
    trace: list[tuple[float, float, float]] = field(default_factory=list)
    profile: Profile | None = field(default=None, compare=False)


@dataclass(frozen=True)
class LeftOut:
    """A lap that began at the stamp `time`, and does not count. It has a `lap_time` if it ended."""

    time: float
    reason: str
    lap_time: float | None = None


@dataclass(frozen=True)
class Departure:
    """The car left the track. `token` is unique, so that one delivered twice counts once.

    `during` is the token of the active request, if there is one.
    """

    token: str
    time: float
    track_use: float
    during: str = ""


@dataclass(frozen=True)
class Incident:
    """A change of the car or the floor, a limit that a person has set, or a stop.

    Incident.msg says what the fields mean.
    """

    time: float
    kind: str
    size: float
    start: float
    end: float
    text: str

    @property
    def is_change(self) -> bool:
        return self.kind not in (LIMIT, STOP)


@dataclass(frozen=True)
class Adaptation:
    """`references` are settings. `limit` is in m/s², at evenly spaced places along the lap."""

    references: dict[str, float] = field(default_factory=dict)
    limit: list[float] = field(default_factory=list)

    @property
    def worth_storing(self) -> dict[str, Any]:
        """The references and the limit, as fields of a journal event.

        A limit that is the same everywhere is not worth storing.
        """
        is_uneven = len(set(self.limit)) > 1
        return {"references": self.references, "limit": self.limit if is_uneven else []}


@dataclass(frozen=True)
class CarModel:
    """What the controller should plan with. A `speed_limit` above 0 also asks for its log.

    The last three take the place of the controller's settings of those names.
    """

    figures: dict[str, float]
    speed_limit: float = 0.0
    learn_grip: bool = False
    proven_acceleration: float = 0.0
    measured_grip: float = 0.0
    proven_braking: float = 0.0


class Step(NamedTuple):
    """One odometry sample, the command that answered it, and where on the track it lies.

    The pose is as it was measured. `torque` is the drive command, which may be a speed.
    """

    time: float
    x: float
    y: float
    yaw: float
    vx: float
    vy: float
    yaw_rate: float
    torque: float
    steer: float
    progress: float
    track_use: float


@dataclass(frozen=True)
class DriveLog:
    """What the controller has measured and sent since its last log, as stamped streams.

    `steps` are the poses, and `commands` has the stamp, drive and steer of every command. `halt` is
    why the car was then stopped, if it was, and `fault` the name of that `Fault`. `top_speed` and
    `ramp` are the limits that the car puts on a speed command, or 0. `sensors` are the samples from
    which `inertial` was made, and travel in a message of their own.
    """

    steps: list[Step]
    halt: Halt | None = None
    commands: list[tuple[float, float, float]] = field(default_factory=list)
    inertial: list[Inertial] = field(default_factory=list)
    fault: str = ""
    top_speed: float = 0.0
    ramp: float = 0.0
    sensors: SensorLog = field(default_factory=SensorLog)
