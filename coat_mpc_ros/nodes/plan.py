"""What to start, and with which parameter file. `coat-mpc up` and the launch files share this."""

import atexit
import os
import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.parameter_file import format_parameter_file, simulated_car
from coat_mpc_ros.store.folder import (
    check_weight_space,
    choose_folder,
    race_folder,
    remove_if_unused,
)
from coat_mpc_ros.track.loading import how_read, load_track, track_warnings

if TYPE_CHECKING:
    from coat_mpc_ros.track.geometry import Track

SIMULATED_IMU, SIMULATED_WHEELS = "sim/imu", "sim/wheel_odom"
LOOPBACK_ONLY = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
if os.environ.get("ROS_DISTRO") == "humble":  # Later ones warn of this variable.
    LOOPBACK_ONLY["ROS_LOCALHOST_ONLY"] = "1"


@dataclass(frozen=True)
class Plan:
    """Every node gets the same `parameter_file`, which holds the checked settings."""

    settings: Settings
    nodes: list[str]
    namespace: str
    parameter_file: Path
    warnings: list[str]
    environment: dict[str, str] = field(default_factory=dict)
    track: "Track | None" = None


def make_plan(
    settings: Settings, namespace: str = "", *, sim: bool = False, tune: bool = True
) -> Plan:
    namespace = checked_namespace(namespace)
    track, foreign = load_track(settings), bool(settings.tuned_parameters)
    if foreign and (sim or not tune):
        raise InputError("tuned_parameters needs the tuner and your own car. Use coat-mpc tune.")
    warnings = how_read(track) if foreign else track_warnings(track, settings)
    if foreign:
        settings = _for_other_nodes(settings, track, warnings.append)
    settings = _with_checked_sectors(settings, track, tune)
    if not (foreign or (tune and settings.learn_car)):  # A warm-up says so once it knows the car.
        warnings += _useless_settings(settings)
    driver = "parameter_bridge" if foreign else "controller"
    nodes = ["lap_timer"] if settings.replay else [driver, "lap_timer"]
    if sim:
        nodes.append("simulator")
        simulated_car(settings)  # A mistake in sim_car is reported before anything starts.
        clock = settings.use_sim_time or settings.sim_speed != 1
        simulated = {"simulated": True, "use_sim_time": clock, "sensor_topic": ""}
        simulated |= {"dead_man_topic": "", "imu_topic": settings.imu_topic and SIMULATED_IMU}
        simulated |= {"wheel_speed_topic": settings.wheel_speed_topic and SIMULATED_WHEELS}
        if settings.interface != "ackermann":
            simulated |= {"interface": "odometry", "odom_topic": "", "command_topic": ""}
        if settings.twist_frame == "world":
            simulated["twist_frame"] = "body"
        settings = settings.changed(simulated)
    settings = settings.changed({"await_model": tune and settings.learn_car and not foreign})
    if tune:
        nodes.append("tuner")
        check_weight_space(settings)
        # Chosen here, so that a tuner that is started again goes on in the same folder.
        folder = choose_folder(settings.out, "replay-" if settings.replay else "")
        if not settings.out:
            atexit.register(remove_if_unused, folder)
        settings = settings.changed({"out": folder})
    elif settings.out and not settings.replay:
        nodes.append("recorder")
        settings = settings.changed({"out": race_folder(settings.out)})
    handle, name = tempfile.mkstemp(prefix="coat_mpc_", suffix=".yaml")
    atexit.register(Path(name).unlink, missing_ok=True)
    with os.fdopen(handle, "w", encoding="utf-8") as file:
        file.write(format_parameter_file(Settings.values_in(settings)))
    return Plan(
        settings,
        nodes,
        namespace,
        Path(name),
        warnings,
        LOOPBACK_ONLY if sim or settings.replay else {},
        track,
    )


def checked_namespace(given: str) -> str:
    """The namespace with its leading slash. Raises InputError if ROS would not take it."""
    namespace = "/".join(filter(None, given.split("/")))
    if not re.fullmatch(r"([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", namespace, flags=re.ASCII):
        raise InputError(
            f"{namespace!r} is not a ROS namespace. Use letters, digits and _, as in car_1."
        )
    return f"/{namespace}"


def _for_other_nodes(settings: Settings, track: "Track", say: Callable[[str], None]) -> Settings:
    from coat_mpc_ros.nodes.tune_plan import for_other_nodes

    return for_other_nodes(settings, track, say)


def _with_checked_sectors(settings: Settings, track: "Track", tune: bool) -> Settings:
    """The settings, with their sectors checked, and laid out if the run is to `tune`.

    That reports a mistake before anything starts. The import is heavy, so it waits for a track.
    """
    from coat_mpc_ros.track.sector_layout import with_sectors
    from coat_mpc_ros.track.sectors import check_pace

    check_pace(track, settings)
    return with_sectors(settings, track) if tune else settings


def _useless_settings(settings: Settings) -> list[str]:
    from coat_mpc_ros.control.speeds import useless_settings

    return useless_settings(settings)
