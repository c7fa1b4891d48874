"""One record for each kind of car that the setting `interface` names."""

from dataclasses import dataclass, replace

from coat_mpc_ros.car.drivetrain import Drivetrain, Motor, SpeedLoop
from coat_mpc_ros.settings.catalogue import InterfaceSettings

_ODOMETRY, _COMMAND = "nav_msgs/msg/Odometry", "coat_mpc_ros/msg/CarCommand"
ACKERMANN = "ackermann_msgs/msg/AckermannDriveStamped"


@dataclass(frozen=True)
class CarKind:
    drivetrain: Drivetrain
    state_topic: str
    state_type: str | None  # None for whichever type of pose its publisher has.
    command_topic: str
    command_type: str
    stamp_when_sent: bool = False  # If not, a command has the stamp of the pose that it answers.
    has_driver: bool = False  # Whether a person with a joystick may take over at any time.
    applied_topic: str = ""  # Where a mux shows which command has reached the motor.
    body_frame: str = ""  # The car's frame in tf, if that is named.

    @property
    def reads_tf(self) -> bool:
        return bool(self.body_frame) or self.state_topic.rsplit("/", 1)[-1] == "tf"

    @property
    def pose_topics(self) -> list[str]:
        return [self.state_topic, *([f"{self.state_topic}_static"] if self.reads_tf else [])]


KINDS = {
    "odometry": CarKind(Motor(), "odom", _ODOMETRY, "command", _COMMAND),
    "crs": CarKind(
        Motor(),
        "estimation_node/best_state",
        "crs_msgs/msg/CarStateCart",
        "control_input",
        "crs_msgs/msg/CarInput",
        stamp_when_sent=True,  # Its estimator drops a command from before its own last update.
    ),
    "ackermann": CarKind(
        SpeedLoop(), "odom", None, "drive", ACKERMANN, stamp_when_sent=True, has_driver=True
    ),
}


def kind_of(settings: InterfaceSettings) -> CarKind:
    """The kind of car that `interface` names, with the topics that the settings give."""
    kind = KINDS[settings.interface]
    if kind.has_driver and getattr(settings, "simulated", False):
        # The simulator node needs no ackermann_msgs, and must not reach a real mux.
        return replace(KINDS["odometry"], drivetrain=kind.drivetrain, has_driver=True)
    topic, _, frame = settings.odom_topic.partition(":")
    return replace(
        kind,
        state_topic=topic or kind.state_topic,
        body_frame=frame,
        command_topic=settings.command_topic or kind.command_topic,
        applied_topic=settings.applied_topic if kind.has_driver else "",
    )
