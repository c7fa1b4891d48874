"""What the nodes share: settings as ROS parameters, qualities of service, and building messages."""

import sys
import time
from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.messages import Fields
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.catalogue import NODE_GROUPS
from coat_mpc_ros.settings.declaration import Declaration
from coat_mpc_ros.settings.parameter_file import OWNED_BY_ROS, files_among, find_track, names_among

_DECLARATIONS = Settings.declarations()
STATUS_PERIOD = 0.5  # s
LOG_BACKLOG = QoSProfile(depth=100)  # For drive_log: 20 s, for a tuner that is busy.
NOTE_HISTORY = (
    20  # Notes and incidents of the controller that are kept for a tuner that starts late.
)


def latched(depth: int = 1) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def best_effort(depth: int = 1) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def fill(message: Any, fields: Fields) -> Any:
    for name, value in fields.items():
        if isinstance(value, dict):
            fill(getattr(message, name), value)
        else:
            setattr(message, name, value)
    return message


class SettingsNode(Node):
    """Declares its share of the settings. `live` names those that `apply` can change."""

    def __init__(self, name: str, live: Callable[[str], bool] = lambda _: True) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.exit_code: int | None = None
        self.steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        given = {
            key: parameter.value
            for key, parameter in self.get_parameters_by_prefix("").items()
            if not key.startswith(OWNED_BY_ROS)
        }
        # The files have been checked, and may hold other nodes' names under /**.
        named = {*Settings.declarations(), *names_among(sys.argv)}
        self.settings = Settings().changed({k: v for k, v in given.items() if k in named})
        for file in reversed(files_among(sys.argv)):
            self.settings = self.settings.changed({"track": find_track(self.settings.track, file)})
        for key in given.keys() - {"use_sim_time"}:
            self.undeclare_parameter(key)
        for group in NODE_GROUPS.get(name, ()):
            for key, value in group.values_in(self.settings).items():
                if value != []:  # An empty list has no type, and a dump of it would not load.
                    self.declare(key, value, group.declarations()[key].live and live(key))

    def declare(self, name: str, value: Any, is_live: bool) -> None:
        descriptor = _descriptor(_DECLARATIONS[name], is_live)
        self.declare_parameter(name, value, descriptor, ignore_override=True)

    def accept_changes(self) -> None:
        """Begin to take changes of parameters. Call once the node is ready for `apply`."""
        if hasattr(self, "add_pre_set_parameters_callback"):  # On Humble an integer stays one.
            self.add_pre_set_parameters_callback(self._convert)
        self.add_on_set_parameters_callback(self._on_set)

    def apply(self, values: dict[str, Any]) -> None:
        """Act on checked values of live settings, or raise InputError and change nothing."""

    def wind_down(self) -> None:
        """Begin to end the node, which was told to. It spins on while it is `busy`."""

    @property
    def busy(self) -> bool:
        return False

    def topic_named(self, name: str, setting: str = "") -> str:
        """The full name, after remapping."""
        try:
            return str(self.resolve_topic_name(name))
        except Exception:  # rcl's errors share no public base class.
            raise InputError(
                f"{setting} {name!r} is no ROS name. Use letters, digits, _ and /."
            ) from None

    def close(self) -> None:
        """The node's last act, while it can still publish."""

    def now(self) -> float:
        """Seconds on a clock that is never set: the simulation's, or else the monotonic one."""
        return self.ros_time() if self.settings.use_sim_time else time.monotonic()

    def ros_time(self) -> float:
        return self.get_clock().now().nanoseconds * 1e-9

    def listen(self, kind: Any, topic: str, handle: Callable[[Any], None], qos: QoSProfile) -> None:
        """Subscribe. A message that makes no sense is reported and otherwise ignored."""

        def guarded(message: Any) -> None:
            try:
                handle(message)
            except InputError as error:
                self.get_logger().error(f"{topic}: {error}", throttle_duration_sec=1.0)

        self.create_subscription(kind, topic, guarded, qos)

    def _convert(self, parameters: list[Parameter]) -> list[Parameter]:
        """Let an integer stand for a float."""
        floats = {k for k, d in Settings.declarations().items() if isinstance(d.default, float)}
        return [
            Parameter(p.name, value=float(p.value))
            if p.name in floats and type(p.value) is int
            else p
            for p in parameters
        ]

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            settings = self.settings.changed({p.name: p.value for p in parameters})
            if settings.use_sim_time != self.settings.use_sim_time:
                raise InputError(
                    "use_sim_time cannot change while the node runs. Set it at the start."
                )
            names = {p.name for p in parameters} - {"use_sim_time"}
            if names:
                self.apply({name: getattr(settings, name) for name in sorted(names)})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.settings = settings
        return SetParametersResult(successful=True)


def _descriptor(declaration: Declaration, live: bool) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=declaration.description,
        additional_constraints=declaration.allowed,
        read_only=not live,
        dynamic_typing=live,  # So that a value of the wrong type gets this package's message.
    )
    low, high = declaration.low, declaration.high
    if type(declaration.default) is float:
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=float(low), to_value=float(high))
        ]
    elif type(declaration.default) is int:
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]
    return descriptor
