"""The three launch files."""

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

from coat_mpc_ros.errors import REFUSED, InputError
from coat_mpc_ros.files.shipped import shipped
from coat_mpc_ros.nodes.plan import CAR_TOPICS, Plan, make_plan
from coat_mpc_ros.nodes.process import END_WITH_PARENT, GRACE
from coat_mpc_ros.settings import Settings, load_settings
from coat_mpc_ros.settings.declaration import Declaration
from launch import LaunchDescription

_SHOWN_SETTINGS = ("track", "out", "method", "tau_scale", "epsilon", "prior", "use_sim_time")
_COMMON = {
    "namespace": Declaration("", "The car's namespace, such as car_1."),
    "config": Declaration("", "A ROS parameter file. The other arguments win over it."),
}
_DRIVING = {
    "tune": Declaration(True, "false drives on the weights in config, such as a best.yaml."),
    "record": Declaration(False, "Record a bag for replay, in the run folder."),
    "rviz": Declaration(False, "Start RViz."),
}
_REPLAYING = {
    "bag": Declaration("", "The bag to play."),
    "playback_rate": Declaration(1.0, "How much faster than real time.", 0.01, 1000),
    "clock": Declaration(False, "Have the player publish /clock, and the nodes use it."),
    "odom_topic": Declaration("", "The bag's odometry topic, if it is not the usual one."),
}
_RECORDED = (
    "active_weights",
    "weights",
    "lap_sample",
    "departures",
    "car_model",
    "tuner/status",
    "controller/status",
)
_HEAD_START = 5.0  # s for the nodes to come up before a bag plays, and to finish after it.

Options = dict[str, Any]


def car() -> LaunchDescription:
    return _describe(_DRIVING, ("interface", "twist_frame", "autostart"), {}, _drive)


def sim() -> LaunchDescription:
    defaults = {"autostart": True, "exit_when_done": True}
    return _describe(
        _DRIVING, (*defaults, "sim_car", "sim_speed"), defaults, partial(_drive, sim=True)
    )


def replay() -> LaunchDescription:
    return _describe(_REPLAYING, ("interface",), {"replay": True}, _replay)


def _describe(
    own: dict[str, Declaration],
    more_settings: tuple[str, ...],
    defaults: Options,
    actions: Callable[[Settings, Options], list[Any]],
) -> LaunchDescription:
    """Any setting can be given as an argument. An empty one is left to the file or its default."""
    own, known = _COMMON | own, Settings.declarations()
    shown = own | {name: known[name] for name in (*_SHOWN_SETTINGS, *more_settings)}

    def build(context: Any) -> list[Any]:
        given = {
            name: value for name, value in context.launch_configurations.items() if value != ""
        }
        options = {name: d.check(name, given.get(name, d.default)) for name, d in own.items()}
        overrides = {name: value for name, value in given.items() if name in known}
        files = [options["config"]] if options["config"] else []
        # A launch file that includes this one brings arguments of its own, so these only warn.
        strangers = sorted(given.keys() - own.keys() - known.keys())
        warnings = [
            LogInfo(msg=f"Not an argument or a setting of coat_mpc_ros: {n}") for n in strangers
        ]
        return warnings + actions(load_settings(files, overrides, defaults), options)

    arguments = [
        DeclareLaunchArgument(n, default_value="", description=d.description)
        for n, d in shown.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=build)])


def _nodes(plan: Plan, remappings: list[tuple[str, str]]) -> list[Any]:
    """A node that is killed starts again. One that ends of its own accord ends the launch."""

    def node(name: str) -> Any:
        def on_exit(event: Any, context: Any) -> Any:
            if context.is_shutdown:
                return None
            if 0 <= event.returncode <= REFUSED:
                return Shutdown(reason=f"{name} ended")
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


def _topic(plan: Plan, name: str) -> str:
    return f"{plan.namespace.rstrip('/')}/{name}"


def _drive(settings: Settings, options: Options, sim: bool = False) -> list[Any]:
    plan = make_plan(settings, options["namespace"], sim=sim, tune=options["tune"])
    actions = _nodes(plan, [])
    if options["record"]:
        bag = Path(plan.settings.out or "runs", time.strftime("bag-%Y%m%d-%H%M%S"))
        topics = [_topic(plan, name) for name in (*CAR_TOPICS[plan.settings.interface], *_RECORDED)]
        command = ["ros2", "bag", "record", "--disable-keyboard-controls"]
        command += ["--output", str(bag), "--topics", *topics]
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
    usual = CAR_TOPICS[settings.interface][0]
    odometry = options["odom_topic"] or _topic(plan, usual)
    # Only these two topics are played, so the recorded commands can never reach a car.
    command = ["ros2", "bag", "play", str(bag), "--rate", str(options["playback_rate"])]
    command += ["--delay", str(_HEAD_START), "--disable-keyboard-controls"]
    command += [
        *(["--clock", "100"] if clock else []),
        "--topics",
        odometry,
        _topic(plan, "active_weights"),
    ]
    ending = TimerAction(period=_HEAD_START, actions=[Shutdown(reason="the bag has ended")])
    player = ExecuteProcess(
        cmd=command, additional_env=plan.environment, output="screen", on_exit=[ending]
    )
    return [*_nodes(plan, [(usual, odometry)]), player]
