"""Ask the nodes that are to be tuned for the seeds and the ranges."""

import math
from contextlib import closing
from pathlib import Path

from rclpy.node import Node

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.foreign import undo
from coat_mpc_ros.foreign.values import number_at, plan_tuning
from coat_mpc_ros.nodes.remote import NoReplyError, Remote
from coat_mpc_ros.runs.journal import FILE_NAME, read_events
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.tuned import Address, Tuned, tuned, with_details


def with_seeds(settings: Settings, owner: Node) -> Settings:
    """A run that goes on keeps its seeds, and so does one that starts from a prior run."""
    earlier = _seeds_in(settings.prior) | _seeds_in(settings.out)
    details: dict[str, Tuned] = {}
    with closing(Remote(owner)) as remote:
        for text in settings.tuned_parameters:
            address = remote.absolute(Address.parse(text))
            if (name := str(address)) in details:
                raise InputError(f"{name} is listed twice. Keep one.")
            for left in undo.noted(address.node):  # Also those that are no longer tuned.
                _undo(left, remote, owner)
            held, descriptor = remote.look_up(address)
            present = number_at(address, held)
            seed = earlier.get(name, present)
            details[name] = plan_tuning(address, held, descriptor, seed)
            if not math.isclose(seed, present, rel_tol=1e-6):
                owner.get_logger().warning(
                    f"{name} is {present:g}, and will be set to the earlier run's seed, {seed:g}. "
                    "To start from the present value, end this run and begin a new one."
                )
    return with_details(settings, details.values())


def _undo(name: str, remote: Remote, owner: Node) -> None:
    address = Address.parse(name)
    try:
        present = number_at(address, remote.look_up(address)[0])
    except NoReplyError:
        raise
    except InputError:  # The node no longer has it.
        return
    if (safe := undo.safe_value(name, present)) != present:
        remote.write({name: safe}, patient=True)
        owner.get_logger().info(f"A killed run left {name} at {present:g}. It is {safe:g} again.")
    undo.forget({name: safe})


def _seeds_in(folder: str) -> dict[str, float]:
    path = Path(folder).expanduser()
    events = read_events(path) if folder and (path / FILE_NAME).exists() else []
    return {t.name: t.seed for e in events[:1] for t in tuned(Settings().changed(e["settings"]))}
