"""Figures, and the HTML page of a run."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
