"""Tune running nodes' parameters, and leave the best values set."""

import argparse
from itertools import chain

from coat_mpc_ros.cli import options
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.nodes.plan import make_plan
from coat_mpc_ros.nodes.supervisor import supervise
from coat_mpc_ros.settings.catalogue import TUNE_DEFAULTS, Settings
from coat_mpc_ros.settings.tuned import is_file_of_scalers
from coat_mpc_ros.store.folder import check_weight_space

EXAMPLE = "tune /pure_pursuit:speed=1..2.5 --track map.yaml --out runs/monday"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "parameters",
        nargs="*",
        metavar="NODE:NAME[=LOW..HIGH][@START..END]",
        help="without a range, the node's own applies; NAME[2] is an element of a list; START..END "
        "is its sector, in m; ForzaETH's speed_scaling.yaml stands for all its sectors",
    )
    options.add_graph(parser)
    options.add_run(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = options.settings_from(arguments, TUNE_DEFAULTS)
    if arguments.parameters:
        listed = [[a] if is_file_of_scalers(a) else _words(a) for a in arguments.parameters]
        settings = settings.changed({"tuned_parameters": [*chain(*listed)]})
        check_weight_space(settings)
    if not settings.tuned_parameters:
        raise InputError("Name a parameter to tune, as in /pure_pursuit:speed=1..2.5.")
    plan = make_plan(settings, arguments.namespace)
    for line in plan.warnings:
        options.say(line)
    return supervise(plan)


def _words(argument: str) -> tuple[str, ...]:
    """The parameters that one argument names. It may list several, as the setting does."""
    return Settings().changed({"tuned_parameters": argument}).tuned_parameters
