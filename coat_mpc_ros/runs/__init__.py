"""The public home of `simulate`. The code of a run is in `store`, `session` and `lockstep`."""

from typing import TYPE_CHECKING, Any

from coat_mpc_ros.moved import keep_old_paths

if TYPE_CHECKING:
    from coat_mpc_ros.lockstep.own_car import simulate

keep_old_paths()

__all__ = ["simulate"]  # The rest is internal. CONTRIBUTING.md lists what is public.


def __getattr__(name: str) -> Any:
    """Import `simulate` on demand.

    The command line can then report a mistake before torch has loaded.
    """
    if name != "simulate":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from coat_mpc_ros.lockstep.own_car import simulate

    return simulate
