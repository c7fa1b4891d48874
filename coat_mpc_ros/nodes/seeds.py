"""Ask the nodes that are to be tuned for the seeds and the ranges."""

import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from rclpy.node import Node

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.foreign import forza, undo
from coat_mpc_ros.foreign.keeper import Keeper
from coat_mpc_ros.foreign.values import number_at, plan_tuning
from coat_mpc_ros.laps.records import Purpose
from coat_mpc_ros.laps.waiting import Wait
from coat_mpc_ros.nodes.remote import Remote
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.tuned import Address, Tuned, tuned, with_details
from coat_mpc_ros.store.journal import Event, events_in
from coat_mpc_ros.store.state import RunState
from coat_mpc_ros.track.loading import load_track
from coat_mpc_ros.track.sector_layout import lay_out

_RETRY = 0.25  # s


def with_seeds(
    settings: Settings, owner: Node, waiting: Callable[[Wait], None] = lambda _: None
) -> Settings:
    """The settings, with the seed and the range of each tuned parameter, from its node.

    A run that goes on keeps its seeds, and so does one that starts from a prior run. It leaves a
    note for the bridge on each parameter: whether its present value may be replaced.
    """
    prior, resumed = events_in(settings.prior), events_in(settings.out)
    earlier = {
        item.name: item.seed
        for events in filter(None, (prior, resumed))
        for item in tuned(Settings().changed(events[0]["settings"]))
    }
    details: dict[str, Tuned] = {}
    notes: dict[str, list[dict[str, float]]] = {}
    with closing(Remote(owner)) as remote:
        addresses = [remote.absolute(Address.parse(text)) for text in settings.tuned_parameters]
        for address in addresses:
            remote.look_up(address, waiting)
        nodes = dict.fromkeys(address.node for address in addresses)
        noted = [name for node in nodes for name in undo.noted(node)]  # Also if no longer tuned.
        undone = {name for name in noted if _undo(name, remote, owner, waiting)}
        for address, sector in zip(addresses, _sectors(settings), strict=True):
            if (name := str(address)) in details:
                raise InputError(f"{name} is listed twice. Keep one.")
            held, descriptor = remote.look_up(address, waiting)
            present = number_at(address, held)
            seed = earlier.get(name, present)
            address = forza.below_limit(address, seed, descriptor.low, remote)
            details[name] = replace(plan_tuning(address, held, descriptor, seed), sector=sector)
            known = _left_by(resumed, name) or [details[name].seed, *_left_by(prior, name)]
            ours = name in undone or any(
                math.isclose(present, value, rel_tol=undo.FLOAT32) for value in known
            )
            notes[name] = [{name: present}] if ours else []
        forza.check_room(details.values(), remote)
    for name, held_now in notes.items():
        undo.remember(held_now[0] if held_now else {name: details[name].seed}, *held_now)
    return with_details(settings, details.values())


def _sectors(settings: Settings) -> list[int | None]:
    """The sector of each of tuned_parameters, or None.

    The track is loaded only if a parameter needs it.
    """
    if any(Address.parse(text).stretch for text in settings.tuned_parameters):
        return lay_out(settings, load_track(settings))[1]
    return [None] * len(settings.tuned_parameters)


def _undo(name: str, remote: Remote, owner: Node, waiting: Callable[[Wait], None]) -> bool:
    """Set a value that a killed run has left back to the safe one.

    Returns whether the value is one that the killed run had set.
    """
    try:
        present = remote.read([name])[name]
    except InputError:  # The node no longer has it.
        return False
    ours = any(math.isclose(present, v, rel_tol=undo.FLOAT32) for v in undo.tried(name) or ())
    if (safe := undo.safe_value(name, present)) != present:
        keeper = Keeper(remote)
        while wait := keeper.keep({name: safe}, {name: safe}):
            waiting(wait)
            time.sleep(_RETRY)
        if ours := not keeper.changed:
            line = f"A killed run left {name} at {present:g}. It is {safe:g} again."
            owner.get_logger().info(line)
    undo.forget({name: safe})
    return ours


def _left_by(events: list[Event], name: str) -> list[float]:
    """What a run leaves set as it ends: its best value, or that of the check lap under way."""
    if not events:
        return []
    state = RunState.of(events)
    requests = [event for event in events if event["event"] == "request"]
    was_checking = bool(requests) and requests[-1]["purpose"] == Purpose.CHECK
    checked = [requests[-1]["weights"]] if was_checking else []
    return [weights[name] for weights in (state.best or state.seed, *checked) if name in weights]
