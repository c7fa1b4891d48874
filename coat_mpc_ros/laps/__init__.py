"""Progress along the track, flying laps, and which weights a lap belongs to."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
