"""Find a track by name or path. Heavy imports wait until there is something to read."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from coat_mpc_ros.errors import InputError, suggest
from coat_mpc_ros.settings.catalogue import Settings, TrackSettings
from coat_mpc_ros.track.builtin import LAYOUTS, Layout
from coat_mpc_ros.track.formats import read_survey

if TYPE_CHECKING:
    from coat_mpc_ros.track.geometry import Track
    from coat_mpc_ros.track.survey import Survey


def require_track(name: str) -> None:
    if name not in LAYOUTS and not Path(name).expanduser().is_file():
        hint = suggest(name, LAYOUTS, f"Give a track file, or one of {', '.join(LAYOUTS)}.")
        if Path(name).is_absolute():  # As best.yaml names it.
            hint += " A run folder keeps a copy of its own in track/."
        raise InputError(f"There is no track {name!r}. {hint}")


def load_track(settings: TrackSettings | str) -> Track:
    """Load the track that `settings` describe, or a built-in track or file by its name."""
    if isinstance(settings, str):
        settings = TrackSettings(track=settings)
    name, scale = settings.track, settings.track_scale
    require_track(name)
    survey = (
        survey_of(LAYOUTS[name])
        if name in LAYOUTS
        else read_survey(Path(name).expanduser(), settings)
    )

    import numpy as np

    from coat_mpc_ros.track.survey import build_track

    if settings.track_width:
        left = right = np.full(len(survey.points), settings.track_width / 2)
        inset = 0.0
    elif survey.left is not None and survey.right is not None:
        left, right, inset = survey.left * scale, survey.right * scale, survey.inset * scale
    else:
        where = f", {survey.where(0)}:" if survey.lines else ":"
        problem = survey.why_no_widths or "has no widths. Give the distance between the borders"
        raise InputError(f"{name}{where} the file {problem} with --set track_width=METRES.")
    survey = replace(survey, points=survey.points * scale, left=left, right=right, inset=inset)
    track = build_track(name, survey)
    remarks, is_mended = track.read_as, track.is_mended
    plan = survey.plan and survey.plan.scaled(scale)
    if plan and not settings.track_width:
        track = plan.confine(track)
    if settings.track_start:
        first = int(np.argmin(np.linalg.norm(track.points - _point(settings.track_start), axis=1)))
        points, left, right = (
            np.roll(a, -first, 0) for a in (track.points, track.left, track.right)
        )
        track = type(track)(name, points, left, right, track.length, track.inset)
    track = track.reversed() if settings.reverse_track else track
    track.plan, track.even_width = plan and plan.on(track), settings.track_use_width
    read_as = f"{survey.read_as or 'a centre line.'} {remarks}" if remarks else survey.read_as
    track.read_as = " ".join([read_as, *(track.plan.findings() if plan else ())])
    track.is_mended = is_mended
    return track


def track_warnings(track: Track, settings: Settings) -> list[str]:
    """The warnings for a car that is about to drive.

    Raises InputError if it needs a race line and has none.
    """
    from coat_mpc_ros.track.description import describe

    found = describe(track, settings)
    warnings = found.warnings
    if warnings and settings.interface == "ackermann" and track.name == TrackSettings().track:
        warnings = [f"The track is the built-in {track.name}. Give your map as track.", *warnings]
    if not found.is_drivable:
        raise InputError(" ".join(warnings))
    return [*how_read(track), *warnings]


def how_read(track: Track) -> list[str]:
    return [f"{track.name} was read as {track.read_as}"] if track.read_as else []


def survey_of(layout: Layout) -> Survey:
    import numpy as np

    from coat_mpc_ros.track.survey import Survey

    points = np.array(layout.centre_line())
    half = np.full(len(points), layout.width / 2)
    return Survey(points, half, half, layout.inset)


def _point(text: str) -> tuple[float, float]:
    try:
        x, y = map(float, text.strip("[]() ").split(","))
        if math.isfinite(x + y):
            return x, y
    except ValueError:
        pass
    raise InputError(f"track_start is {text!r}. Write it as X,Y in metres, such as 1.5,-2.")
