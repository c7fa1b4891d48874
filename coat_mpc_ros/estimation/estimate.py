"""What is known of the car at one moment."""

from dataclasses import dataclass
from enum import Enum, auto

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.estimation.odometry import Loss, OdometryWatch
from coat_mpc_ros.estimation.progress import Progress
from coat_mpc_ros.estimation.steering import SteeringCheck


class News(Enum):
    """What has happened since the previous estimate."""

    POSE = auto()  # A usable one has come.
    JUMP = auto()  # The pose, the velocity or the clock has stepped.
    CAUGHT = auto()  # After a dropout, the car is not where it would have rolled to.
    SPIN = auto()
    STUCK = auto()  # The pose does not answer the motor.


@dataclass(frozen=True, slots=True)
class Estimate:
    """`state` is the car at `now`: `odometry.last`, carried on by the model.

    `by_model` comes with news that puts the odometry in doubt. It is where the car is without it.
    """

    now: float
    state: CarState
    by_model: CarState | None
    news: frozenset[News]
    odometry: OdometryWatch
    progress: Progress
    loss: Loss | None
    twist_is_wrong: bool
    driver_has_car: bool
    steering: SteeringCheck
