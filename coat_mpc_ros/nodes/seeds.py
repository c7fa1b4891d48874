"""Ask the nodes that are to be tuned for the seeds and the ranges."""

from contextlib import closing
from pathlib import Path

from rclpy.node import Node

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.foreign import undo
from coat_mpc_ros.foreign.values import number_at, plan_tuning
from coat_mpc_ros.nodes.remote import Remote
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
            held, descriptor = remote.look_up(address)
            present = number_at(address, held)
            if (safe := undo.safe_value(name, present)) != present:
                owner.get_logger().info(
                    f"A killed run left {name} at {present:g}. It is {safe:g} again."
                )
                remote.write({name: safe}, patient=True)
            details[name] = plan_tuning(address, held, descriptor, earlier.get(name, safe))
    return with_details(settings, details.values())


def _seeds_in(folder: str) -> dict[str, float]:
    path = Path(folder).expanduser()
    events = read_events(path) if folder and (path / FILE_NAME).exists() else []
    return {t.name: t.seed for e in events[:1] for t in tuned(Settings().changed(e["settings"]))}
