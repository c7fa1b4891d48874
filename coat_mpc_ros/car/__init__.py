"""The car: its state and commands, its drivetrain and its dynamics."""

from coat_mpc_ros.moved import keep_old_paths

keep_old_paths()

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
