"""Check a track, describe it, draw it, and export its race line."""

import argparse
import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from coat_mpc_ros.cli import options
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.atomic import write_whole
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.loading import how_read, load_track

if TYPE_CHECKING:
    from coat_mpc_ros.track.geometry import Track
    from coat_mpc_ros.track.lines import Line

_DIRECTIONS = {"ccw": "anticlockwise", "cw": "clockwise", "crossing": "crosses itself"}
EXAMPLE = "track map.yaml --config f1tenth --draw track.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("track", metavar="TRACK", help=options.TRACK_HELP)
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--draw", type=Path, metavar="FILE", help="draw it to a .png, .svg or .pdf file"
    )
    parser.add_argument(
        "--race-line",
        type=Path,
        metavar="FILE",
        help="write its race line as CSV, with speeds for the car of --config",
    )
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    settings = options.settings_from(arguments)
    if arguments.draw and arguments.draw.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"Cannot draw to {arguments.draw}. End its name in .png, .svg or .pdf.")
    others = filter(None, (settings.track, arguments.draw, *arguments.config))
    if arguments.race_line and arguments.race_line.resolve() in [Path(f).resolve() for f in others]:
        raise InputError(f"This command already uses {arguments.race_line}. Name another file.")
    track = load_track(settings)

    from coat_mpc_ros.track.course import course
    from coat_mpc_ros.track.description import describe
    from coat_mpc_ros.track.line_check import RaceLineError

    found = describe(track, settings)
    if arguments.json:
        print(
            json.dumps(
                {k: round(v, 4) if isinstance(v, float) else v for k, v in asdict(found).items()}
            )
        )
    else:
        widths = dict.fromkeys(f"{width:.3g}" for width in (found.min_width, found.max_width))
        print(f"Length         {found.length:.3f} m")
        print(f"Width          {' to '.join(widths)} m")
        print(f"Tightest turn  {found.min_radius:.2f} m radius")
        print(f"Direction      {_DIRECTIONS[found.direction]}")
        _print_corners(track)
    line, no_line = None, None
    try:
        if arguments.race_line or settings.race_line:
            line = course(track, settings).line(settings.border_margin)
    except RaceLineError as error:
        no_line = error
    options.warn([*how_read(track), *(w for w in found.warnings if w != str(no_line))], track)
    if line and arguments.race_line:
        _export(track, line, settings, arguments.race_line)
    if arguments.draw:  # Also without a line, since the drawing shows why there is none.
        from coat_mpc_ros.report.track_map import draw_track

        with _writing(arguments.draw):
            draw_track(track, line, settings.sector_starts).savefig(arguments.draw)
    if no_line:
        raise no_line


def _print_corners(track: "Track") -> None:
    """Print a line for each corner. Each ends with its sector, as `tune` takes it."""
    from coat_mpc_ros.track.sectors import corners, sector_end

    starts = [corner.sector_start for corner in corners(track)]
    for index, corner in enumerate(corners(track)):
        side = f"{abs(math.degrees(corner.angle)):.0f}° {'left' if corner.angle > 0 else 'right'}"
        start, end = starts[index], sector_end(starts, index, track.length)
        where = f"at {corner.middle:.1f} m, in the sector from {start:.1f} m"
        print(f"{f'Corner {index + 1}':<15}{side} {where}: @{start:.1f}..{end:.1f}")


def _export(track: "Track", line: "Line", settings: Settings, path: Path) -> None:
    from coat_mpc_ros.control.speeds import acceleration_limit, speed_profile, useless_settings
    from coat_mpc_ros.track.course import course, real_places
    from coat_mpc_ros.track.export import race_line_csv
    from coat_mpc_ros.track.sectors import pace_at

    settings, source = _as_shown(settings)
    options.warn(useless_settings(settings))
    pace = pace_at(real_places(course(track, settings), track), track, settings)
    speeds = speed_profile(line, settings, pace)
    brakes = "brakes" if settings.car_speed_lag else "does not brake"
    with _writing(path):
        write_whole(path, race_line_csv(line, speeds))
    print(
        f"Wrote {path}: {line.length:.2f} m at {speeds.min():.2f} to {speeds.max():.2f} m/s, for a "
        f"{settings.car_width:g} m wide car that {brakes} and turns at up to "
        f"{acceleration_limit(settings) * pace.max():.1f} m/s², {source}. --config sets the car.",
        file=sys.stderr,
    )


def _as_shown(settings: Settings) -> tuple[Settings, str]:
    """The settings to plan with, and where their limit of acceleration comes from.

    A fit's file also holds the limits for driving a car that is not known. They do not count here.
    """
    from coat_mpc_ros.control.speeds import acceleration_limits, full_grip

    if shown := settings.shown_acceleration:
        lifted = {"grip_use": 0.0, "unmeasured_acceleration": 0.0, "proven_acceleration": shown}
        settings = settings.changed(lifted)
    limits = acceleration_limits(settings)
    if min(limits.values(), default=math.inf) > full_grip(settings):
        return settings, "which is the model's grip"
    lowest = min(limits, key=limits.__getitem__)
    is_shown = shown and lowest == "proven_acceleration"
    return settings, "as in the log of the fit" if is_shown else f"by {lowest}"


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Check the path.") from None
