"""Centre-line geometry, the built-in tracks and the readers of track files."""

from coat_mpc_ros.moved import keep_old_paths

keep_old_paths()

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
