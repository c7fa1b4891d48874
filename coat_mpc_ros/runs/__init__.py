"""A tuning run: its journal and folder, and the ways to drive one."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from coat_mpc_ros.runs.own_car import simulate

__all__ = ["simulate"]  # The rest is internal. CONTRIBUTING.md lists what is public.


def __getattr__(name: str) -> Any:
    """Imports late, so that the command line can report a mistake before torch has loaded."""
    if name != "simulate":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from coat_mpc_ros.runs.own_car import simulate

    return simulate
