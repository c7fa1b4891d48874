"""ROS parameter files, read without ROS."""

import filecmp
import os
import sys
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

from coat_mpc_ros.errors import InputError, suggest
from coat_mpc_ros.files.shipped import shipped
from coat_mpc_ros.files.text import parse_yaml, read_text
from coat_mpc_ros.settings.catalogue import (
    CAR_NAMES,
    NODE_GROUPS,
    CarSettings,
    Settings,
    SimulatedCarSettings,
)

_WithSimulator = TypeVar("_WithSimulator", bound=SimulatedCarSettings)

_LIMIT_MB = 1
_SECTION = "ros__parameters"
_EVERY_NODE = ("*", "**")
_NEAR = 0.8  # difflib's ratio, which one slip in five letters reaches.
_OF_A_SIMULATED_CAR = ("max_steer", "max_steer_left", "sim_pose_noise")
_BEST = "best.yaml"
TRACK_COPY = "track"  # The folder beside a best.yaml that holds a copy of its track.
OWNED_BY_ROS = ("qos_overrides", "start_type_description_service")


def load_settings(
    files: Iterable[str | Path] = (),
    overrides: Mapping[str, Any] | None = None,
    defaults: Mapping[str, Any] | None = None,
) -> Settings:
    """The settings from `defaults`, then each parameter file in turn, then `overrides`."""
    in_files = read_parameter_files(files, overrides or {})
    return Settings().changed(layered(defaults or {}, in_files, overrides or {}))


def read_parameter_files(
    files: Iterable[str | Path], overridden: Container[str] = ()
) -> dict[str, Any]:
    """The checked values that the files set. A later file wins.

    `overridden` names the settings that the caller has other values for.
    """
    read = [(path, _read(path)) for path in map(_find, files)]
    tracks = [(values["track"], path) for path, values in read if "track" in values]
    if tracks and "track" not in overridden:
        _require_unchanged(*tracks[-1])
    return layered(*(values for _, values in read))


def files_among(arguments: Sequence[str]) -> list[Path]:
    """The parameter files on a node's command line."""
    return [Path(path) for flag, path in pairwise(arguments) if flag == "--params-file"]


def names_among(arguments: Sequence[str]) -> set[str]:
    """The words on a node's command line, with each NAME:=VALUE cut down to its name."""
    return {word.partition(":=")[0] for word in arguments}


def layered(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """The values of all layers, of which a later one wins.

    Its max_acceleration, even if off, lifts an earlier layer's other cap. Its own share of the grip
    takes the place of what a fit has found in an earlier layer.
    """
    values: dict[str, Any] = {}
    for layer in layers:
        if "max_acceleration" in layer and "unmeasured_acceleration" in values:
            values["unmeasured_acceleration"] = 0.0
        if layer.keys() & {"grip_use", "proven_acceleration"}:
            values.pop("shown_acceleration", None)
        values |= layer
    return values


def simulated_car(settings: _WithSimulator) -> _WithSimulator:
    """`settings` as they hold for the simulated car, of which the controller may know nothing."""
    if not settings.sim_car:
        return settings
    stand_in = _find(f"sim_{settings.sim_car}")
    given = read_parameter_files([stand_in if stand_in.is_file() else settings.sim_car], {"track"})
    own = {name: given[name] for name in (*CAR_NAMES, *_OF_A_SIMULATED_CAR) if name in given}
    if not own and "delay" not in given:
        raise InputError(
            f"sim_car: {settings.sim_car} sets no car_* value. Give a car.yaml from coat-mpc fit."
        )
    takes_speed, is_sent_speed = bool(own.get("car_speed_lag")), bool(settings.car_speed_lag)
    if takes_speed != is_sent_speed:
        takes, cure = ("speed", "Add") if takes_speed else ("torque", "Drop")
        raise InputError(f"sim_car: {settings.sim_car} takes a {takes}. {cure} the config f1tenth.")
    delay = {"sim_delay": given.get("delay", settings.sim_delay)}
    return settings.changed(CarSettings.values_in(CarSettings()) | own | delay)


def _find(file: str | Path) -> Path:
    """The path of a parameter file.

    A bare name that is no file here may be one of the shipped files.
    """
    path = Path(file).expanduser()
    if not path.is_file() and str(file).isidentifier():
        ours = shipped("config") / f"{file}.yaml"
        path = ours if ours.is_file() else path
    if os.path.isfile(path / _BEST):
        raise InputError(f"{path} is a run folder. Give {path / _BEST}.")
    return path


def _read(path: Path) -> dict[str, Any]:
    """The checked values of one parameter file.

    The nodes of a run share one set of settings, so the sections are merged.
    """
    text = read_text(path, _LIMIT_MB)
    document, as_written = parse_yaml(text, path), parse_yaml(text, path, as_written=True)
    shared: dict[str, Any] = {}
    specific: dict[str, Any] = {}
    try:
        for node, section in _own_sections(document, as_written):
            checked = Settings().changed(section)
            merged = specific if node in NODE_GROUPS else shared
            for name in section:
                value = getattr(checked, name)
                if merged.setdefault(name, value) != value:
                    raise InputError(f"{name} has two different values. Give it once, under /**.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    values = shared | specific
    return values | ({"track": find_track(values["track"], path)} if "track" in values else {})


def find_track(name: str, parameter_file: Path) -> str:
    """`name`, or the path of the track file if it has travelled with the parameter file.

    It is looked for only if it is not where the parameter file says.
    """
    given, home = Path(name).expanduser(), parameter_file.absolute().parent
    is_built_in = name.isidentifier()
    if is_built_in or os.path.isfile(given):
        return name
    places = [home / TRACK_COPY / given.name, *(above / given for above in (home, *home.parents))]
    if found := next(filter(os.path.isfile, places), None):
        _say_once(f"There is no track {name}, so {found} is taken for it.")
    return str(found or name)


def _require_unchanged(track: str, parameter_file: Path) -> None:
    """Raise InputError if the track's files differ from the copy that was tuned on.

    Teams save a new map over the old one. Only they know which of the two the car is on.
    """
    given, home = Path(track).expanduser(), parameter_file.parent
    kept = home / TRACK_COPY / given.name
    if not all(map(os.path.isfile, (given, kept, home / _BEST))):
        return
    _, changed, _ = filecmp.cmpfiles(given.parent, kept.parent, os.listdir(kept.parent), False)
    if changed:
        raise InputError(
            f"{given.with_name(changed[0])} has changed since {parameter_file} was tuned. Set "
            f"track to the one that the car is on: {kept} as it was, or {given} as it is now."
        )


@cache
def _say_once(line: str) -> None:
    print(line, file=sys.stderr)


def _own_sections(document: Any, as_written: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each section of the file that is meant for our nodes, with its node.

    A file may serve other nodes too. What looks like a slip for a name of ours is refused.
    """
    known, sections = Settings.declarations(), list(_sections(document, ""))
    ours = (*NODE_GROUPS, *_EVERY_NODE)
    serves_others = any(node not in ours for node, _ in sections)
    for (node, section), (_, written) in zip(sections, _sections(as_written, ""), strict=True):
        if node not in ours:
            alone = len(sections) == 1
            if section.keys() & known.keys() - {"use_sim_time"} and (alone or _is_near(node, ours)):
                hint = suggest(node, NODE_GROUPS, f"Use /** or one of {', '.join(NODE_GROUPS)}.")
                raise InputError(f"There is no node {node!r}. {hint}")
            continue
        values = {}
        for name, value in section.items():
            anyones = serves_others and node in _EVERY_NODE and not _is_near(name, known)
            is_text = name in known and isinstance(known[name].default, str)
            if not (anyones or name.startswith(OWNED_BY_ROS)):
                values[name] = written.get(name, value) if is_text else value
        yield node, values


def _is_near(word: str, known: Iterable[str]) -> bool:
    return bool(get_close_matches(word.lower(), list(known), n=1, cutoff=_NEAR))


def _sections(tree: Any, name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(tree, dict) or (not name and _SECTION in tree):
        where = f"{name.lstrip('/')!r} is not inside" if name else "Found no"
        raise InputError(
            f"{where} a node's {_SECTION}. Begin the file with '/**:' and '  {_SECTION}:', "
            "and indent the settings below them."
        )
    for key, branch in tree.items():
        if key != _SECTION:
            yield from _sections(branch, f"{name}/{key}")
            continue
        node = name.rsplit("/", 1)[-1]
        if not isinstance(branch, dict | None):
            raise InputError(f"{_SECTION} of {node} must hold lines of the form 'name: value'.")
        yield node, {str(k): v for k, v in (branch or {}).items()}


def format_parameter_file(values: Mapping[str, Any], node: str = "/**") -> str:
    import yaml

    class Dumper(yaml.SafeDumper):
        """Quotes all text: ROS reads a bare 1e3 or y as a number or a truth value."""

    class Text(str):
        pass

    Dumper.add_representer(
        Text, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", str(text), '"')
    )
    # ROS cannot tell the type of an empty list, and refuses it.
    section = {k: Text(v) if isinstance(v, str) else v for k, v in values.items() if v != []}
    return yaml.dump(
        {node: {_SECTION: section}}, Dumper=Dumper, sort_keys=False, allow_unicode=True, width=10**6
    )
