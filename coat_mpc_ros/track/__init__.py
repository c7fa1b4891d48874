"""Centre-line geometry, the built-in tracks and the readers of track files."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
