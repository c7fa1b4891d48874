"""Check a track, describe it, and draw it."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from coat_mpc_ros.cli import options
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.track.loading import how_read, load_track

_DIRECTIONS = {"ccw": "anticlockwise", "cw": "clockwise", "crossing": "crosses itself"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("track", metavar="TRACK", help=options.TRACK_HELP)
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--draw", type=Path, metavar="FILE", help="draw it to a .png, .svg or .pdf file"
    )
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    settings = options.settings_from(arguments)
    if arguments.draw and arguments.draw.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"Cannot draw to {arguments.draw}. End its name in .png, .svg or .pdf.")
    track = load_track(settings)

    from coat_mpc_ros.track.description import describe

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
    options.warn([*how_read(track), *found.warnings])
    if arguments.draw:
        from coat_mpc_ros.report.track_map import draw_track

        try:
            draw_track(track).savefig(arguments.draw)
        except OSError as error:
            raise InputError(
                f"Cannot write {arguments.draw}: {error.strerror}. Check the path."
            ) from None
