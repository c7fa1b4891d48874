"""What the columns of a CSV log mean, whichever tool has named them.

A label such as `/mocap/pose/position/x` is a source (`mocap`) and a quantity (`x`).
"""

import re
from enum import IntEnum

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.files.units import without_unit

_COMMAND = "cmd|command|commanded|input|drive|control|ctrl|action|output|out|u"
_TARGET = "target|desired|des|setpoint|set|sp|ref|reference|request|requested|req|demand"
_MEASURED = (
    "measured|meas|actual|act|feedback|fb|current|state|odom|estimated|est|real|true|sensor|encoder"
)
_ASKED = f"({_COMMAND}|{_TARGET})"
_ROLE = f"({_COMMAND}|{_TARGET}|{_MEASURED})"
_SPEED = "(speed|velocity|vel|vx|v)"
_QUANTITIES = {
    **{axis: rf"(pos|position|translation)? ?{axis}( ?(m|pos|position))?" for axis in "xyz"},
    **{f"q{axis}": rf"(q|quat|quaternion|orientation|rotation) ?{axis}" for axis in "xyzw"},
    "yaw": r"(yaw|heading|psi|theta)( ?angle)?",
    "stamp": r"(time ?)?stamp( secs?)?|secs?",
    "nanos": r"((time ?)?stamp )?(nanosecs?|nsecs?|nanoseconds)",
    "t": r"t|time( secs?)?|seconds",
    "date": r"date(time)?",
    "torque": rf"({_ROLE} ?)?(torque|throttle|duty( ?cycle)?)( ?{_ROLE})?",
    # A bare v or velocity is nearly always a measurement.
    "speed": rf"{_ASKED} ?{_SPEED}|{_SPEED} ?{_ASKED}|({_ROLE} ?)?speed( ?{_ROLE})?",
    "steer": rf"({_ROLE} ?)?(steer|steering|delta)( ?angle)?( ?{_ROLE})?",
    "enabled": r"enabled|safety( ?value)?",
}
_COMMANDS = ("torque", "speed", "steer")
_WITHOUT_COMMANDS = ("x", "y", "z", "stamp", "nanos", "t", "date")
_GLUED_ROLE = rf"^{_ROLE}(?=speed|vel|steer|throttle|torque)|(?<=speed|steer|angle|ering){_ROLE}$"
_GLUED_SOURCE = r"(vicon|mocap|optitrack|qualisys|odom|pose|state)(?=(x|y|yaw|time|q[xyzw])$)"
_FILLERS = {"field", "header", "pose", "transform", "data", "msg"}
_NOT_A_POSE = {
    *("twist", "linear", "angular", "v", "vel", "velocity", "speed", "a", "acc", "accel"),
    *("acceleration", "gyro", "imu", "covariance", "cov", "std", "error", "err", "cmd"),
    *("ref", "reference", "goal", "target", "desired", "waypoint", "lookahead"),
}
_NOT_A_COMMAND = {"max", "min", "limit", "prev", "previous", "mean", "average", "error"}
_TIME = ("t", "time", "stamp", "timestamp")
_SECONDS = ("s", "sec", "secs", "seconds")
_NANOSECONDS = ("ns", "nsec", "nsecs", "nanos", "nanosec", "nanosecs", "nanoseconds")
# These need not come from the source of the pose.
_OF_THE_CAR = (*_COMMANDS, "enabled")
_WITHOUT_CHILD_FRAME = (10, 46)  # The cells of a PoseStamped, and of one with a covariance.

Source = tuple[str, ...]


class Role(IntEnum):
    """What a name says of a speed, a torque or a steering angle. The lowest is taken.

    A target may be the command, or only a point of the line that the controller follows.
    """

    COMMAND = 0
    TARGET = 1
    UNSAID = 2
    MEASURED = 3

    @classmethod
    def of(cls, name: str) -> "Role":
        """The role that `name` states.

        The last word that names a role decides, as in `odom/steer_cmd`.
        """
        patterns = {cls.COMMAND: _COMMAND, cls.TARGET: _TARGET, cls.MEASURED: _MEASURED}
        for word in reversed(_words(name)):
            word = "".join(glued.groups("")) if (glued := re.search(_GLUED_ROLE, word)) else word
            for role, pattern in patterns.items():
                if re.fullmatch(pattern, word):
                    return role
        return cls.UNSAID


def by_meaning(
    labels: list[str],
    wanted: str | None = None,
    commands: bool = False,
    drive: str = "torque",
    commands_on: str | None = None,
) -> dict[str, int]:
    """The position of each quantity.

    `wanted` names the source of the pose, and `commands_on` the columns of the two commands.
    """
    found: dict[str, dict[Source, list[int]]] = {name: {} for name in _QUANTITIES}
    for position, label in enumerate(_with_split_time(labels)):
        meaning = _meaning(label)
        if meaning and (commands or meaning[0] in _WITHOUT_COMMANDS):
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
    places = _named_columns(labels, commands_on, drive)
    del found["speed" if drive == "torque" else "torque"]
    for name, sources in found.items():
        has_time = bool(places.keys() & {"stamp", "t"})
        if name in places or (name == "date" and has_time):
            continue
        if name in _COMMANDS:
            sources = _most_like_commands(sources, labels)
        candidates = sources.get(chosen[0]) or sources.get(()) or []
        if not candidates and (name in _OF_THE_CAR or (name == "t" and not has_time)):
            candidates = [position for each in sources.values() for position in each]
        if len(candidates) > 1 and name != "z":  # Any z will show which axis is up.
            names = " and ".join(repr(labels[position]) for position in candidates)
            cure = "Rename or remove all but one"
            if name in _COMMANDS:
                cure = f"Name the commands' columns with --command-topic {drive.upper()},STEER"
            raise ValueError(f"{names} could each be {name}. {cure}")
        if candidates:
            places[name] = candidates[0]
    return places


def command_in(name: str) -> str | None:
    """Which of torque, speed and steer a topic's name means, if any."""
    meaning = _meaning(name.lower())
    return meaning[0] if meaning and meaning[0] in _COMMANDS else None


def named_commands(given: str, drive: str) -> dict[str, str]:
    """The name of each command in `given`. The `drive` is first, unless the names say otherwise."""
    names = [name.strip() for name in given.split(",")]
    if len(names) != 2 or names[0] == names[1]:
        raise InputError(
            f"--command-topic {given} does not name both commands. Give the {drive} and the "
            f"steering with a comma between them: {drive.upper()},STEER."
        )
    if command_in(names[0]) == "steer" or command_in(names[1]) == drive:
        names.reverse()
    return {drive: names[0], "steer": names[1]}


def _named_columns(labels: list[str], given: str | None, drive: str) -> dict[str, int]:
    """The position of each command's column, if `given` names a pair.

    The name of one topic picks no columns. It may be meant for a bag beside the table.
    """
    names = named_commands(given.lower(), drive) if given and "," in given else {}
    for name in names.values():
        if name not in labels:
            raise ValueError(f"there is no column {name!r}. Mend --command-topic")
    return {command: labels.index(name) for command, name in names.items()}


def _most_like_commands(
    sources: dict[Source, list[int]], labels: list[str]
) -> dict[Source, list[int]]:
    roles = {position: Role.of(labels[position]) for each in sources.values() for position in each}
    best = min(roles.values(), default=None)
    return {source: [p for p in each if roles[p] == best] for source, each in sources.items()}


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
    words = [word for word in _words(without_unit(label)) if word != "raw"]
    for start in range(len(words)):
        for name, pattern in _QUANTITIES.items():
            if re.fullmatch(pattern, " ".join(words[start:])):
                is_of_something_else = name in _COMMANDS and _NOT_A_COMMAND & {*words}
                return None if is_of_something_else else (name, _source(words[:start]))
    return None


def _words(text: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", re.sub(_GLUED_SOURCE, r"\1 ", text.lower()))


def _source(words: list[str]) -> Source:
    return tuple(word for word in words if word not in _FILLERS)


def by_order(cells: list[str]) -> dict[str, int]:
    """The position of each quantity in a table without a header.

    The order is that in which `ros2 topic echo --csv` prints a stamped pose, or else t, x and y.
    """
    is_text = [not re.fullmatch(r"[-+\d.,e]+|nan", cell.lower()) for cell in cells]
    if len(cells) >= 10 and is_text[:3] == [False, False, True]:
        first = 3 if len(cells) in _WITHOUT_CHILD_FRAME else 4
        pose = zip(("x", "y", "z", "qx", "qy", "qz", "qw"), range(first, first + 7), strict=True)
        return {"stamp": 0, "nanos": 1, **dict(pose)}
    return {"t": 0, "x": 1, "y": 2} if len(cells) >= 3 else {}
