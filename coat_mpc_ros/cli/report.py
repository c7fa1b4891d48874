"""Rebuild report.html from a run folder."""

import argparse
from pathlib import Path

from coat_mpc_ros.cli import options
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.store.journal import read_events


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="RUN", help="a run folder")


def run(arguments: argparse.Namespace) -> None:
    if not read_events(arguments.folder):
        raise InputError(
            f"The journal in {arguments.folder} is empty. Give the folder of a run that began."
        )

    from coat_mpc_ros.report.page import Report

    try:
        options.say(str(Report(arguments.folder).write()))
    except OSError as error:
        raise InputError(
            f"Cannot write to {arguments.folder}: {error.strerror}. Copy it elsewhere."
        ) from None
