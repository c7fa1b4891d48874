"""Fit the car's model to a log of poses and commands."""

import argparse
import json
import math
from pathlib import Path
from typing import Any

from coat_mpc_ros.cli import options
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.atomic import write_whole
from coat_mpc_ros.settings import Settings, load_settings
from coat_mpc_ros.settings.catalogue import model_in
from coat_mpc_ros.settings.parameter_file import format_parameter_file
from coat_mpc_ros.store.folder import choose_folder

_HEADING = "# Written by coat-mpc fit.\n"
EXAMPLE = "fit my_bag --config f1tenth --set car_mass=3.6"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "log", type=Path, metavar="LOG", help="a bag, or a CSV log of t, x, y, yaw, commands"
    )
    parser.add_argument(
        "--check", type=Path, metavar="LOG", help="judge the fit on this (default: the last third)"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--odom-topic", metavar="TOPIC", help="where a bag has several with poses")
    parser.add_argument(
        "--command-topic",
        dest="commands_on",  # Not the setting: the controller must never publish to a mux's output.
        metavar="TOPIC",
        help="the same for commands. SPEED,STEER names two Float32 topics, or two columns",
    )
    options.add_out(parser)
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    given = options.given_values(arguments)
    settings = load_settings((), given)
    for path in filter(None, (arguments.log, arguments.check)):
        if not path.exists():
            raise InputError(f"There is no {path}. Check the path.")
    if settings.out:
        _check_nothing_is_lost(Path(settings.out).expanduser() / "car.yaml")

    from coat_mpc_ros.bags.drive_log import read_drive_log
    from coat_mpc_ros.car.drivetrain import drivetrain
    from coat_mpc_ros.learning.fit import grip_used
    from coat_mpc_ros.learning.from_log import check_log, fit_log
    from coat_mpc_ros.report.fit_page import write_fit_page

    notes: list[str] = []
    drive = drivetrain(settings)
    topics = arguments.odom_topic, arguments.commands_on, drive.command, settings
    log, unseen = read_drive_log(arguments.log, notes, *topics), None
    check_log(log, str(arguments.log), to_fit=True, to_check=not arguments.check, drive=drive)
    if arguments.check:
        unseen = read_drive_log(arguments.check, notes, *topics)
        check_log(unseen, str(arguments.check), to_fit=False, to_check=True, drive=drive)
    result = fit_log(log, model_in(settings), unseen)
    notes = list(dict.fromkeys(notes + result.notes))  # The second log repeats some.

    folder = choose_folder(settings.out, "fit-")
    folder.mkdir(parents=True, exist_ok=True)
    kept = {k: v for k, v in Settings.values_in(settings).items() if k in given and k != "out"}
    # Poses that jump, or a car that spins, seem to turn harder than the IMU has felt.
    shown = min(grip_used(log), result.grip or math.inf)
    found = result.model | {"shown_acceleration": round(shown, 2)}
    write_whole(folder / "car.yaml", _HEADING + format_parameter_file(kept | found))
    checked_on = arguments.check.name if arguments.check else "the log's last third"
    write_fit_page(folder / "fit.html", result, arguments.log.name, checked_on, notes)
    summary = {
        "car": result.model,
        "grip": result.grip,
        "error_before": result.error_before,
        "error_after": result.error_after,
        "undetermined": result.undetermined,
        "notes": notes,
        "folder": str(folder),
    }
    options.say(json.dumps(summary, indent=2) if arguments.json else _text(summary, checked_on))


def _check_nothing_is_lost(file: Path) -> None:
    if file.is_file() and not file.read_bytes().startswith(_HEADING.encode()):
        raise InputError(f"{file} is not from an earlier fit, and stays. Choose another --out.")


def _text(summary: dict[str, Any], checked_on: str) -> str:
    lines = [*summary["notes"], f"Position error on {checked_on}, after 0.5, 1 and 2 s:"]
    for word in ("before", "after"):
        errors = "".join(f"{error:8.3f} m" for error in summary[f"error_{word}"].values())
        lines.append(f"  {word + ' the fit':<14}{errors}")
    unknown = ", ".join(summary["undetermined"]) or "none"
    lines.append(f"Parameters that the log could not determine: {unknown}.")
    return "\n".join([*lines, f"Wrote car.yaml and fit.html to {summary['folder']}"])
