"""The launch files."""

import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch_ros.actions import Node

from coat_mpc_ros.car.kinds import kind_of
from coat_mpc_ros.errors import REFUSED, InputError
from coat_mpc_ros.files.shipped import shipped
from coat_mpc_ros.nodes.plan import Plan, make_plan
from coat_mpc_ros.nodes.process import END_WITH_PARENT, GRACE
from coat_mpc_ros.settings import Settings, load_settings
from coat_mpc_ros.settings.catalogue import TUNE_DEFAULTS
from coat_mpc_ros.settings.declaration import Declaration
from launch import LaunchDescription

_SHOWN_SETTINGS = ("track", "out", "method", "tau_scale", "epsilon", "prior", "use_sim_time")
_COMMON = {
    "namespace": Declaration("", "The car's namespace, such as car_1."),
    "config": Declaration(
        "", "ROS parameter files, as in car,race. Later ones, and arguments, win."
    ),
}
_DRIVING = {
    "tune": Declaration(
        True,
        "false drives on the weights in config, such as a best.yaml, and records in out.",
    ),
    "record": Declaration(False, "Record a bag for replay, in the run folder."),
    "rviz": Declaration(False, "Start RViz."),
}
_REPLAYING = {
    "bag": Declaration("", "The bag to play."),
    "playback_rate": Declaration(1.0, "How much faster than real time.", 0.01, 1000),
    "clock": Declaration(False, "Have the player publish /clock, and the nodes use it."),
}
_RECORDED = (
    "active_weights",
    "weights",
    "lap_sample",
    "lap_profile",
    "departures",
    "touches",
    "car_model",
    "manoeuvre",
    "tuner/status",
    "controller/status",
    "controller/incidents",
)
_TOPICS = ("odom_topic", "command_topic")
_OWNED_BY_LAUNCH = ("ros_namespace", "ros_remaps", "global_params")
_HEAD_START = 5.0  # s for the nodes to come up before a bag plays, and to finish after it.

Options = dict[str, Any]


def car() -> LaunchDescription:
    return _describe(
        _DRIVING, ("interface", "twist_frame", "autostart", "car_mass", *_TOPICS), {}, _drive
    )


def tune() -> LaunchDescription:
    own = {"record": _DRIVING["record"]}
    return _describe(own, ("tuned_parameters", "odom_topic", "car_width"), TUNE_DEFAULTS, _tune)


def sim() -> LaunchDescription:
    defaults = {"autostart": True, "exit_when_done": True}
    return _describe(
        _DRIVING, (*defaults, "sim_car", "sim_speed"), defaults, partial(_drive, sim=True)
    )


def replay() -> LaunchDescription:
    return _describe(_REPLAYING, ("interface", "odom_topic"), {"replay": True}, _replay)


def _describe(
    own: dict[str, Declaration],
    more_settings: tuple[str, ...],
    defaults: Options,
    actions: Callable[[Settings, Options], list[Any]],
) -> LaunchDescription:
    """A launch description that loads the settings, and starts the `actions` for them.

    Any setting can be given as an argument. An empty one is left to the file or its default.
    """
    own, known = _COMMON | own, Settings.declarations()
    shown = own | {name: known[name] for name in (*_SHOWN_SETTINGS, *more_settings)}

    def build(context: Any) -> list[Any]:
        given = {
            name: value for name, value in context.launch_configurations.items() if value != ""
        }
        options = {name: d.check(name, given.get(name, d.default)) for name, d in own.items()}
        # A node that starts again does so outside the scope of the including file's group.
        if not options["namespace"].startswith("/"):
            options["namespace"] = f"{given.get('ros_namespace', '')}/{options['namespace']}"
        options["remappings"] = list(given.get("ros_remaps", []))
        pushed = (pair for pair in given.get("global_params", []) if isinstance(pair, tuple))
        inherited = defaults | {name: value for name, value in pushed if name in known}
        overrides = {name: value for name, value in given.items() if name in known}
        files = _files(options["config"])
        # A launch file that includes this one brings arguments of its own, so these only warn.
        strangers = sorted(given.keys() - own.keys() - known.keys() - {*_OWNED_BY_LAUNCH})
        warnings = [
            LogInfo(msg=f"Not an argument or a setting of coat_mpc_ros: {n}") for n in strangers
        ]
        return warnings + actions(load_settings(files, overrides, inherited), options)

    arguments = [
        DeclareLaunchArgument(n, default_value="", description=d.description)
        for n, d in shown.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=build)])


def _files(config: str) -> list[str]:
    """The files that `config` names. Commas part the files, unless they are in the name of one."""
    if Path(config).expanduser().is_file():
        return [config]
    return [name.strip() for name in config.split(",") if name.strip()]


def _nodes(plan: Plan, remappings: list[tuple[str, str]]) -> list[Any]:
    """The launch actions that print the plan's warnings and start its nodes.

    A node that is killed starts again. One that ends of its own accord ends the launch.
    """

    def node(name: str) -> Any:
        def on_exit(event: Any, context: Any) -> Any:
            if context.is_shutdown:
                return None
            if event.returncode == 0:
                return Shutdown(reason=f"{name} ended")
            if 0 < event.returncode <= REFUSED:  # Only an exception makes `ros2 launch` fail.
                raise InputError(f"{name} could not go on. Its last line says why.")
            return TimerAction(period=0.5, actions=[node(name)])

        return Node(
            package="coat_mpc_ros",
            executable=name,
            namespace=plan.namespace,
            parameters=[str(plan.parameter_file)],
            remappings=remappings,
            additional_env=plan.environment | {END_WITH_PARENT: "1"},
            output="screen",
            on_exit=on_exit,
            sigterm_timeout=str(GRACE),
        )

    return [*(LogInfo(msg=warning) for warning in plan.warnings), *map(node, plan.nodes)]


def _topic(plan: Plan, name: str, remappings: list[tuple[str, str]]) -> str:
    """The full name, as the nodes resolve it."""

    def full(name: str) -> str:
        return name if name.startswith("/") else f"{plan.namespace.rstrip('/')}/{name}"

    return full(next((new for old, new in remappings if full(old) == full(name)), name))


def _tune(settings: Settings, options: Options) -> list[Any]:
    if not settings.tuned_parameters:
        raise InputError("Name what to tune, as in tuned_parameters:=/pure_pursuit:speed=1..2.5.")
    return _drive(settings, options | {"tune": True, "rviz": False})


def _drive(settings: Settings, options: Options, sim: bool = False) -> list[Any]:
    plan = make_plan(settings, options["namespace"], sim=sim, tune=options["tune"])
    remappings = options["remappings"]
    actions = _nodes(plan, remappings)
    if options["record"]:
        bag = Path(plan.settings.out or "runs", time.strftime("bag-%Y%m%d-%H%M%S"))
        car = kind_of(plan.settings)
        commands = car.command_topic, car.applied_topic
        sensors = plan.settings.imu_topic, plan.settings.wheel_speed_topic
        names = dict.fromkeys(filter(None, (*car.pose_topics, *commands, *sensors, *_RECORDED)))
        topics = [_topic(plan, name, remappings) for name in names]
        humble = os.environ.get("ROS_DISTRO") == "humble"  # It has neither flag.
        flags = [] if humble else ["--disable-keyboard-controls", "--topics"]
        command = ["ros2", "bag", "record", "--output", str(bag), *flags, *topics]
        actions.append(
            ExecuteProcess(cmd=command, additional_env=plan.environment, output="screen")
        )
    if options["rviz"]:
        view = ["-d", str(shipped("config") / "coat_mpc.rviz"), "-f", settings.frame_id]
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=plan.namespace,
                arguments=view,
                additional_env=plan.environment,
            )
        )
    return actions


def _replay(settings: Settings, options: Options) -> list[Any]:
    bag = Path(options["bag"]).expanduser()
    if not options["bag"] or not bag.exists():
        raise InputError(f"There is no bag {options['bag']!r}. Give its path with bag:=PATH.")
    clock = options["clock"] or settings.use_sim_time
    plan = make_plan(settings.changed({"use_sim_time": clock}), options["namespace"])
    remappings = options["remappings"]
    played = *kind_of(settings).pose_topics, "active_weights"
    topics = [_topic(plan, n, remappings) for n in played]
    # Only these topics are played, so the recorded commands can never reach a car.
    command = ["ros2", "bag", "play", str(bag), "--rate", str(options["playback_rate"])]
    command += ["--delay", str(_HEAD_START), "--disable-keyboard-controls"]
    command += [
        *(["--clock", "100"] if clock else []),
        "--topics",
        *topics,
    ]
    ending = TimerAction(period=_HEAD_START, actions=[Shutdown(reason="the bag has ended")])
    player = ExecuteProcess(
        cmd=command, additional_env=plan.environment, output="screen", on_exit=[ending]
    )
    return [*_nodes(plan, remappings), player]
