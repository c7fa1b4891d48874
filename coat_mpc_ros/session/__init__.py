"""The live run: what to drive next, the warm-up and the twin."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
