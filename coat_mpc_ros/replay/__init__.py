"""Runs that are rebuilt from recordings, and earlier laps as the start of a new run."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
