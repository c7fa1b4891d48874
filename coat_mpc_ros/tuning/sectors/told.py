"""Check the figures by sector that come with a lap."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.tuning.history import Trial
from coat_mpc_ros.tuning.space import Space

Figures = tuple[float | None, ...]


def with_sectors(
    trial: Trial,
    given_times: Iterable[float | None] | None,
    given_uses: Iterable[float | None] | None,
    space: Space,
    earlier: Sequence[Trial],
) -> Trial:
    """The trial, with its sectors' times and track uses checked and added.

    The lap's track use is at least that of its worst sector. The list of an unfinished lap may end
    early, once an earlier lap has shown its full length.
    """
    told = (figures for t in earlier for figures in (t.sector_times, t.sector_track_uses))
    count = next((len(figures) for figures in told if figures), None)
    times, uses = _read("sector_times", given_times), _read("sector_track_uses", given_uses)
    if count and trial.lap_time is None:
        times, uses = (each and each + (None,) * (count - len(each)) for each in (times, uses))
    for name, figures in (("sector_times", times), ("sector_track_uses", uses)):
        if figures:
            count = count or max(len(figures), int(space.sectors.max()) + 1)
            _check(name, figures, count, is_whole=trial.lap_time is not None)
    if times and 0 in times:
        raise InputError("sector_times has a 0. Give seconds, or None for a sector not driven.")
    known = [use for use in (trial.track_use, *(uses or ())) if use is not None]
    most = max(known, default=None)
    return replace(trial, track_use=most, sector_times=times, sector_track_uses=uses)


def _read(name: str, given: Iterable[float | None] | None) -> Figures | None:
    """The figures as a tuple, or None if there are none. NaN counts as None."""
    if given is None:
        return None
    try:
        figures = tuple(None if each is None or math.isnan(each) else float(each) for each in given)
    except TypeError:
        raise InputError(
            f"{name} is {given!r}. Give a list with a number for each sector."
        ) from None
    return figures or None


def _check(name: str, figures: Figures, count: int, is_whole: bool) -> None:
    if len(figures) != count:
        raise InputError(
            f"{name} has {len(figures)} numbers, but a lap has {count} sectors. Give one for each, "
            "in driving order."
        )
    if is_whole and None in figures:
        raise InputError(f"{name} lacks sector {figures.index(None)} of a finished lap. Give all.")
    if wrong := [each for each in figures if each is not None and not 0 <= each < math.inf]:
        raise InputError(f"{name} has {wrong[0]}. Give numbers from 0.")
