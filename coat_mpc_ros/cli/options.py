"""The options that the verbs share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings import Settings, load_settings
from coat_mpc_ros.settings.parameter_file import layered, read_parameter_files
from coat_mpc_ros.store.folder import check_weight_space
from coat_mpc_ros.track.builtin import LAYOUTS
from coat_mpc_ros.track.loading import how_read, load_track, require_track, track_warnings

if TYPE_CHECKING:
    from coat_mpc_ros.track.geometry import Track

_FLAGS = ("track", "out", "odom_topic", "command_topic")
TRACK_HELP = f"a track file, or one of {', '.join(LAYOUTS)}"


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        action="append",
        default=[],
        metavar="FILE",
        help="a ROS parameter file, or a shipped one by name: car, race, f1tenth, six_weights, ...",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any setting of docs/parameters.md; repeatable, and wins over --config",
    )


def add_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="DIR", help="the folder for the results (default: a new one in runs/)"
    )


def add_run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--track", metavar="NAME_OR_FILE", help=TRACK_HELP)
    add_out(parser)
    add_settings(parser)


def add_graph(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--namespace", default="", help="the car's ROS namespace")
    parser.add_argument("--odom-topic", metavar="TOPIC", help="the topic of the car's pose")


def given_values(arguments: argparse.Namespace) -> dict[str, Any]:
    values = {}
    for item in arguments.set:
        name, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"--set {item} has no value. Write it as NAME=VALUE.")
        values[name.strip().removesuffix(":")] = value.strip()
    flags = {name: getattr(arguments, name, None) for name in _FLAGS}
    flags = {name: value for name, value in flags.items() if value is not None}
    return layered(read_parameter_files(arguments.config, values | flags), values, flags)


def settings_from(
    arguments: argparse.Namespace, defaults: Mapping[str, Any] | None = None
) -> Settings:
    settings = load_settings((), given_values(arguments), defaults)
    require_track(settings.track)
    check_weight_space(settings)
    return settings


def track_to_drive(settings: Settings) -> Track:
    """Load the track, and warn of anything about it that may stop the car."""
    track = load_track(settings)
    warn(track_warnings(track, settings), track)
    return track


def warn(warnings: list[str], track: Track | None = None) -> None:
    """Print the warnings to stderr.

    Every map has a line on how it was read, so that one is no warning.
    """
    routine = how_read(track) if track and track.plan else []
    for line in warnings:
        print(line if line in routine else f"Warning: {line}", file=sys.stderr)


def say(line: str) -> None:
    print(line, flush=True)
