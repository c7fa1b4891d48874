"""What the columns of a CSV log mean, whichever tool has named them.

A label such as `/mocap/pose/position/x` is a source (`mocap`) and a quantity (`x`).
"""

import re

from coat_mpc_ros.files.table import without_unit

_COMMAND = "(cmd|command|input)"
_SPEED = "(speed|velocity|vel|v)"
_QUANTITIES = {
    **{axis: rf"(pos|position|translation)? ?{axis}( ?(m|pos|position))?" for axis in "xy"},
    **{f"q{axis}": rf"(q|quat|quaternion|orientation|rotation) ?{axis}" for axis in "xyzw"},
    "yaw": r"(yaw|heading|psi|theta)( ?angle)?",
    "stamp": r"(time ?)?stamp( secs?)?|secs?",
    "nanos": r"((time ?)?stamp )?(nanosecs?|nsecs?|nanoseconds)",
    "t": r"t|time|seconds",
    "torque": rf"({_COMMAND} ?)?(torque|throttle|duty( ?cycle)?)( ?{_COMMAND})?",
    "speed": rf"({_COMMAND}|drive|target|desired) ?{_SPEED}|{_SPEED} ?{_COMMAND}",
    "any_speed": "speed",  # It may be a measured one.
    "steer": rf"({_COMMAND} ?)?(steer|steering|delta)( ?angle)?( ?{_COMMAND})?",
    "enabled": r"enabled|safety( ?value)?",
}
_GLUED_SOURCE = r"(vicon|mocap|optitrack|qualisys|odom|pose|state)(?=(x|y|yaw|time|q[xyzw])$)"
_FILLERS = {"field", "header", "pose", "transform", "data", "msg"}
_NOT_A_POSE = {
    *("twist", "linear", "angular", "v", "vel", "velocity", "speed", "a", "acc", "accel"),
    *("acceleration", "gyro", "imu", "covariance", "cov", "std", "error", "err", "cmd"),
    *("ref", "reference", "goal", "target", "desired", "waypoint", "lookahead"),
}
_TIME = ("t", "time", "stamp", "timestamp")
_SECONDS = ("s", "sec", "secs", "seconds")
_NANOSECONDS = ("ns", "nsec", "nsecs", "nanos", "nanosec", "nanosecs", "nanoseconds")
# These need not come from the source of the pose.
_OF_THE_CAR = ("torque", "speed", "any_speed", "steer", "enabled")
_WITHOUT_CHILD_FRAME = (10, 46)  # The cells of a PoseStamped, and of one with a covariance.

Source = tuple[str, ...]


def by_meaning(
    labels: list[str], wanted: str | None = None, commands: bool = False, drive: str = "torque"
) -> dict[str, int]:
    """The position of each quantity. `wanted` names the source of the pose."""
    found: dict[str, dict[Source, list[int]]] = {name: {} for name in _QUANTITIES}
    for position, label in enumerate(_with_split_time(labels)):
        if meaning := _meaning(label):
            found[meaning[0]].setdefault(meaning[1], []).append(position)
    poses = [s for s in found["x"] if s in found["y"] and not _NOT_A_POSE & {*s}]
    if not poses:
        return {}
    chosen = [s for s in poses if s == _source(_words(wanted or ""))] or poses
    if len(chosen) > 1:
        names = ", ".join(labels[found["x"][source][0]] for source in chosen)
        raise ValueError(
            f"there are several positions ({names}). Choose one with --odom-topic, as in "
            f"--odom-topic {'/'.join(chosen[-1])}"
        )
    places = {}
    unwanted = ("speed", "any_speed") if drive == "torque" else ("torque",)
    for name in (*unwanted, *(["any_speed"] if found["speed"] else [])):
        found[name] = {}
    for name, sources in found.items():
        if not commands and name not in ("x", "y", "stamp", "nanos", "t"):
            continue
        candidates = sources.get(chosen[0]) or sources.get(())
        if not candidates and (name in _OF_THE_CAR or (name == "t" and "stamp" not in places)):
            candidates = [position for each in sources.values() for position in each]
        if candidates and len(candidates) > 1:
            names = " and ".join(repr(labels[position]) for position in candidates)
            raise ValueError(f"{names} could each be {name}. Rename or remove all but one")
        if candidates:
            places[name] = candidates[0]
    return places


def _with_split_time(labels: list[str]) -> list[str]:
    """Call a pair such as `s` and `ns`, or `time_sec` and `time_nsec`, what ROS calls it."""
    words = [_words(label) for label in labels]
    renamed = list(labels)
    for fine, (*stem, last) in ((i, each) for i, each in enumerate(words) if each):
        whole = [i for i, other in enumerate(words) if other in ([*stem, s] for s in _SECONDS)]
        if last in _NANOSECONDS and len(whole) == 1:
            source = " ".join(word for word in stem if word not in _TIME)
            renamed[whole[0]], renamed[fine] = f"{source} stamp", f"{source} nanosec"
    return renamed


def _meaning(label: str) -> tuple[str, Source] | None:
    """The quantity that the most words at the end of `label` spell, and the source before it."""
    words = _words(without_unit(label))
    for start in range(len(words)):
        for name, pattern in _QUANTITIES.items():
            if re.fullmatch(pattern, " ".join(words[start:])):
                return name, _source(words[:start])
    return None


def _words(text: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", re.sub(_GLUED_SOURCE, r"\1 ", text.lower()))


def _source(words: list[str]) -> Source:
    return tuple(word for word in words if word not in _FILLERS)


def by_order(cells: list[str]) -> dict[str, int]:
    """Without a header: as `ros2 topic echo --csv` prints a stamped pose, or else t, x and y."""
    is_text = [not re.fullmatch(r"[-+\d.,e]+|nan", cell.lower()) for cell in cells]
    if len(cells) >= 10 and is_text[:3] == [False, False, True]:
        first = 3 if len(cells) in _WITHOUT_CHILD_FRAME else 4
        pose = zip(("x", "y", "z", "qx", "qy", "qz", "qw"), range(first, first + 7), strict=True)
        return {"stamp": 0, "nanos": 1, **dict(pose)}
    return {"t": 0, "x": 1, "y": 2} if len(cells) >= 3 else {}
