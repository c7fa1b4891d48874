"""The messages and topics that a car speaks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from nav_msgs.msg import Odometry

from coat_mpc_ros.car.state import Command
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.messages import Fields, StateReader, drive_fields, torque_fields
from coat_mpc_ros.msg import CarCommand
from coat_mpc_ros.nodes.plan import car_topics, speaks_ackermann
from coat_mpc_ros.settings.catalogue import InterfaceSettings


@dataclass(frozen=True)
class Interface:
    """`new_command` makes a message whose header and `command_fields` are still to be set.

    With `stamp_when_sent`, a command carries the time of sending, and not its odometry's stamp.
    """

    state_topic: str
    command_topic: str
    state_type: Any
    new_command: Callable[[], Any]
    reader: StateReader
    stamp_when_sent: bool = False
    command_fields: Callable[[Command], Fields] = torque_fields


def car_interface(settings: InterfaceSettings) -> Interface:
    state_type, new_command = _crs() if settings.interface == "crs" else (Odometry, CarCommand)
    reader = StateReader(state_type.__name__, world_twist=settings.twist_frame == "world")
    if speaks_ackermann(settings):
        return Interface(*car_topics(settings), state_type, _ackermann, reader, True, drive_fields)
    # CRS's estimator drops a command that is stamped before its own last update.
    when_sent = settings.interface == "crs"
    return Interface(*car_topics(settings), state_type, new_command, reader, when_sent)


def _ackermann() -> Any:
    try:
        from ackermann_msgs.msg import AckermannDriveStamped
    except ImportError:
        raise InputError(
            "interface ackermann needs the package ackermann_msgs, which cannot be imported. "
            "Install it (apt install ros-$ROS_DISTRO-ackermann-msgs), and source ROS."
        ) from None
    return AckermannDriveStamped()


def _crs() -> tuple[Any, Callable[[], Any]]:
    try:
        from crs_msgs.msg import CarInput, CarStateCart
    except ImportError:
        raise InputError(
            "interface crs needs the package crs_msgs, which cannot be imported. "
            "Build it and source its workspace, or use interface odometry."
        ) from None
    # In CRS a NaN velocity means "not used". Any number would ask for speed control.
    return CarStateCart, lambda: CarInput(velocity=math.nan, steer_override=False)
