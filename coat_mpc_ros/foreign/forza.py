"""The sector scalers of ForzaETH's race stack: their file, and the limit that their node sets."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.text import parse_yaml, read_text
from coat_mpc_ros.foreign.access import Parameters, by_node
from coat_mpc_ros.laps.waiting import Wait
from coat_mpc_ros.settings.tuned import FILE_OF_SCALERS, Address, Tuned
from coat_mpc_ros.track.formats.forza import race_line_in
from coat_mpc_ros.track.geometry import Track

_SCALER = re.compile(r"Sector\d+\.scaling")
_NODE, _LIMIT, _WAYPOINTS = "sector_tuner", "global_limit", "global_waypoints.json"
_MAKE_ROOM = f"Set each scaling to a safe value, and then raise {_LIMIT} to the most to try."
_ROUNDING = 1e-6
_LIMIT_MB = 1
_MOST_OFF_TRACK = 0.2  # Of the waypoints.


def read_scalers(argument: str, track: Track) -> list[str]:
    """One NODE:NAME@START..END for each sector of the file."""
    match = FILE_OF_SCALERS.fullmatch(argument)
    assert match
    path = Path(match["path"]).expanduser()
    node, values = _section(parse_yaml(read_text(path, _LIMIT_MB), path), path)
    ends = [_ends(values, index, path) for index in range(_count(values, path))]
    places = _places(path, max(end for _, end in ends), track)
    starts = [round(places[start % len(places)], 2) for start, _ in ends]
    stops = [*starts[1:], starts[0]] if len(starts) > 1 else []
    stretches = [f"@{a:g}..{b:g}" for a, b in zip(starts, stops, strict=False)] or [""]
    return [
        f"{node}:Sector{index}.scaling{match['span'] or ''}{stretch}"
        for index, stretch in enumerate(stretches)
    ]


def _section(document: Any, path: Path) -> tuple[str, dict[str, Any]]:
    """The node's name and its values. The file for ROS 1 has them at the top."""
    sections = [(_NODE, document)]
    for name, section in document.items() if isinstance(document, dict) else ():
        if isinstance(section, dict):
            node = _NODE if "*" in str(name) else str(name)
            sections.append((node, section.get("ros__parameters")))
    for node, values in sections:
        if isinstance(values, dict) and "Sector0" in values:
            return node, values
    raise InputError(f"{path} has no Sector0. Give ForzaETH's speed_scaling.yaml.")


def _count(values: dict[str, Any], path: Path) -> int:
    listed = sum(bool(re.fullmatch(r"Sector\d+", str(name))) for name in values)
    count = values.get("n_sectors", listed)
    if type(count) is not int or not 1 <= count <= listed:
        raise InputError(
            f"{path} lists {listed} sectors, but n_sectors is {count!r}. Give a number up to that."
        )
    return count


def _ends(values: dict[str, Any], index: int, path: Path) -> tuple[int, int]:
    sector = values.get(f"Sector{index}")
    if not (isinstance(sector, dict) and "scaling" in sector):
        raise InputError(f"{path} has no scaling in Sector{index}. Give speed_scaling.yaml.")
    start, end = sector.get("start"), sector.get("end")
    if not (type(start) is int and type(end) is int and 0 <= start < end):
        raise InputError(
            f"{path}: Sector{index} goes from {start!r} to {end!r}. Give two rising numbers of "
            "waypoints."
        )
    return start, end


def _places(path: Path, last: int, track: Track) -> list[float]:
    """Where each waypoint lies, in m from the start line. The sectors end at the `last`."""
    files = path.with_name(_WAYPOINTS), Path(track.name).expanduser()
    file = next((f for f in files if f.suffix.lower() == ".json" and f.is_file()), None)
    if file is None:
        raise InputError(
            f"The sectors of {path} are numbers of waypoints. Put the planner's {_WAYPOINTS} "
            "beside it."
        )
    points = race_line_in(file)
    if abs(len(points) - 1 - last) > 1:  # The slicer's last end may be one beyond the list.
        raise InputError(
            f"The sectors of {path} end at waypoint {last}, but the race line in {file} has "
            f"{len(points)}. Slice the sectors again."
        )
    places, uses = zip(*(track.locate(x, y) for x, y in points), strict=True)
    if sum(use > 1 for use in uses) > _MOST_OFF_TRACK * len(uses):
        raise InputError(f"The race line in {file} is not on {track.name}. Give its own track.")
    steps = pairwise(places)
    if sum(math.remainder(after - before, track.length) for before, after in steps) < 0:
        raise InputError(f"The race line in {file} runs against the track. Set reverse_track.")
    return [place % track.length for place in places]


def _limit_of(address: Address, nodes: Parameters) -> float | None:
    """The value at which the node clips this parameter, if it is one of ForzaETH's scalers."""
    name = f"{address.node}:{_LIMIT}"
    try:
        return nodes.read([name])[name] if _SCALER.fullmatch(address.name) else None
    except InputError:  # It is another node, or the keeper will say that it does not answer.
        return None


def below_limit(address: Address, seed: float, low: float, nodes: Parameters) -> Address:
    """`address`, with a range that ends at the node's limit.

    Beyond it, a lap proves nothing of the value. `low` is the least value that the node takes.
    """
    if (limit := _limit_of(address, nodes)) is None:
        return address
    span = address.span or (low, limit)
    clips = f"{address.node} clips {address.name} at its {_LIMIT} of {limit:g}."
    if seed > limit:
        raise InputError(f"{clips} {_MAKE_ROOM}")
    if span[1] > limit:
        raise InputError(f"{clips} End the range there, or raise {_LIMIT}.")
    return replace(address, span=span) if math.isfinite(span[0]) else address


def check_room(weights: Collection[Tuned], nodes: Parameters) -> None:
    """Raise InputError if no scaler can rise.

    ForzaETH's own files begin with every scaler at the limit.
    """
    if all(each.seed == _limit_of(Address.parse(each.name), nodes) for each in weights):
        raise InputError(f"Every scaler is at its node's {_LIMIT}, so none can rise. {_MAKE_ROOM}")


def clipping(weights: Mapping[str, float], nodes: Parameters) -> Wait | None:
    """What a trial on these weights must wait for, if a person has lowered the limit."""
    scalers = {n: value for n, value in weights.items() if _SCALER.fullmatch(Address.parse(n).name)}
    for node, names in by_node(scalers).items():
        limit = _limit_of(Address.parse(names[0]), nodes)
        most = max(weights[name] for name in names)
        if limit is not None and most > limit + _ROUNDING:
            seen = f"it is {limit:g}, and would clip this lap's {most:g}"
            return Wait(f"{node}:{_LIMIT}", seen, "Raise it again, or call tuner/finish.")
    return None
