"""Ask the nodes that are to be tuned for the seeds and the ranges."""

import math
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from rclpy.node import Node

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.foreign import undo
from coat_mpc_ros.foreign.keeper import Keeper
from coat_mpc_ros.foreign.values import number_at, plan_tuning
from coat_mpc_ros.laps.waiting import Wait
from coat_mpc_ros.nodes.remote import Remote
from coat_mpc_ros.runs.journal import FILE_NAME, Event, read_events
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.tuned import Address, Tuned, tuned, with_details

_RETRY = 0.25  # s


def with_seeds(
    settings: Settings, owner: Node, waiting: Callable[[Wait], None] = lambda _: None
) -> Settings:
    """A run that goes on keeps its seeds, and so does one that starts from a prior run.

    It leaves a note for the bridge on each parameter: whether its present value may be replaced.
    """
    runs = [events for folder in (settings.prior, settings.out) if (events := _events_in(folder))]
    earlier = {
        item.name: item.seed
        for events in runs
        for item in tuned(Settings().changed(events[0]["settings"]))
    }
    details: dict[str, Tuned] = {}
    notes: dict[str, list[dict[str, float]]] = {}
    with closing(Remote(owner)) as remote:
        addresses = [remote.absolute(Address.parse(text)) for text in settings.tuned_parameters]
        for address in addresses:
            remote.look_up(address, waiting)
        for node in dict.fromkeys(address.node for address in addresses):
            for left in undo.noted(node):  # Also those that are no longer tuned.
                _undo(left, remote, owner, waiting)
        for address in addresses:
            if (name := str(address)) in details:
                raise InputError(f"{name} is listed twice. Keep one.")
            held, descriptor = remote.look_up(address, waiting)
            present = number_at(address, held)
            details[name] = plan_tuning(address, held, descriptor, earlier.get(name, present))
            known = [details[name].seed, *(v for run in runs for v in _left_by(run, name))]
            ours = any(math.isclose(present, value, rel_tol=undo.FLOAT32) for value in known)
            notes[name] = [{name: present}] * ours
    for name, held_now in notes.items():
        undo.remember(held_now[0] if held_now else {name: details[name].seed}, *held_now)
    return with_details(settings, details.values())


def _undo(name: str, remote: Remote, owner: Node, waiting: Callable[[Wait], None]) -> None:
    try:
        present = remote.read([name])[name]
    except InputError:  # The node no longer has it.
        return
    if (safe := undo.safe_value(name, present)) != present:
        keeper = Keeper(remote)
        while wait := keeper.keep({name: safe}, {name: safe}):
            waiting(wait)
            time.sleep(_RETRY)
        if not keeper.changed:
            line = f"A killed run left {name} at {present:g}. It is {safe:g} again."
            owner.get_logger().info(line)
    undo.forget({name: safe})


def _events_in(folder: str) -> list[Event]:
    path = Path(folder).expanduser()
    return read_events(path) if folder and (path / FILE_NAME).exists() else []


def _left_by(events: list[Event], name: str) -> list[float]:
    """The values that a run may have left set. Only a lap that it drove is ever among the best."""
    driven = (event["weights"] for event in events if event["event"] == "trial")
    return [weights[name] for weights in driven if name in weights]
