"""The message classes that a kind of car speaks."""

import importlib
import math
from typing import Any

from coat_mpc_ros.car.kinds import CarKind
from coat_mpc_ros.errors import InputError

_CURES = {"crs_msgs": "Build it and source its workspace, or use interface odometry."}


class MissingPackageError(InputError):
    pass


def message_class(type_name: str, needed_by: str) -> Any:
    package, *_, name = parts = type_name.split("/")
    try:
        return getattr(importlib.import_module(".".join(parts[:-1])), name)
    except (ImportError, AttributeError):
        debian = f"ros-$ROS_DISTRO-{package.replace('_', '-')}"
        cure = _CURES.get(package, f"Install it (apt install {debian}), and source its workspace.")
        raise MissingPackageError(
            f"{needed_by} needs the package {package}, which cannot be imported. {cure}"
        ) from None


def new_command(kind: CarKind, interface: str) -> Any:
    """A message whose header and `command_fields` are still to be set."""
    message = message_class(kind.command_type, f"interface {interface}")()
    if hasattr(message, "velocity"):  # In CRS any number here would ask for speed control.
        message.velocity = math.nan
    return message
