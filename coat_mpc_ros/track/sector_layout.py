"""The sectors of a tuning run: those of other nodes' parameters, or those of sector_pace."""

import math
from collections.abc import Mapping

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.settings.catalogue import SECTOR_PACE, Settings
from coat_mpc_ros.settings.tuned import Address
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.sectors import check_pace, sector_starts

_SHORTEST = 0.01  # Of a lap. The lap timer keeps its figures for stretches of half that.


def with_sectors(settings: Settings, track: Track) -> Settings:
    """The settings, with the sector_starts that the run tunes by.

    A run without sectors keeps its settings.
    """
    if settings.tuned_parameters:
        starts, _ = lay_out(settings, track)
        return settings.changed({"sector_starts": starts}) if starts else settings
    if SECTOR_PACE not in settings.tuned_weights:
        return settings
    check_pace(track, settings)
    starts = [round(start, 3) for start in sector_starts(track, settings)]
    lengths = _lengths(starts, track.length)
    if not math.isclose(sum(lengths), track.length):
        raise InputError("To tune sector_pace, list sector_starts in driving order.")
    if min(lengths) < _SHORTEST * track.length:
        raise _too_short(f"The sector from {starts[lengths.index(min(lengths))]:g} m", track)
    paces = settings.sector_pace if set(settings.sector_pace) - {1.0} else [1.0] * len(starts)
    return settings.changed({"sector_starts": starts, SECTOR_PACE: paces})


def lay_out(settings: Settings, track: Track) -> tuple[list[float], list[int | None]]:
    """The sectors' starts, and the sector of each of tuned_parameters.

    Parameters that act on the same stretch share a sector. A gap is a sector without parameters.
    """
    addresses = [Address.parse(text) for text in settings.tuned_parameters]
    stretches = {each: _on_track(each, track) for each in addresses if each.stretch}
    names = {stretch: str(address) for address, stretch in stretches.items()}
    starts = _starts(names, track)
    return starts, [starts.index(stretches[a][0]) if a.stretch else None for a in addresses]


def _on_track(address: Address, track: Track) -> tuple[float, float]:
    """The start and the length of its stretch. One that ends before it starts crosses the line."""
    assert address.stretch
    (start, end), length = address.stretch, track.length
    if max(start, end) > (1 + _SHORTEST) * length:
        raise InputError(
            f"{address} acts up to {max(start, end):g} m, but the track is {length:.2f} m long. "
            "Give metres from the start line, as coat-mpc track prints them."
        )
    span = end - start if end > start else end - start + length
    if span < _SHORTEST * length:
        raise _too_short(f"The sector of {address}", track)
    return start if start < length else 0.0, span


def _starts(names: Mapping[tuple[float, float], str], track: Track) -> list[float]:
    """The starts of the sectors: one for each stretch, and one for each gap between two.

    `names` has a parameter for each stretch. Ends that nearly meet count as meeting.
    """
    stretches, starts, slack = sorted(names), [], _SHORTEST * track.length
    for index, (start, span) in enumerate(stretches):
        following = stretches[(index + 1) % len(stretches)]
        room = following[0] - start
        if index == len(stretches) - 1:  # The next one begins beyond the start line.
            room += track.length
        if room < max(span - slack, slack):
            raise InputError(
                f"The sectors of {names[start, span]} and {names[following]} overlap. Give them "
                "the same START..END, or end one where the other begins."
            )
        starts.append(start)
        if room > span + slack:
            starts.append(round((start + span) % track.length, 3))
    return sorted(starts)


def _lengths(starts: list[float], length: float) -> list[float]:
    ends = [*starts[1:], starts[0]]
    return [(end - start) % length or length for start, end in zip(starts, ends, strict=True)]


def _too_short(sector: str, track: Track) -> InputError:
    return InputError(
        f"{sector} is too short to time. Make it at least {_SHORTEST * track.length:.2f} m long, "
        "or join it to the next."
    )
