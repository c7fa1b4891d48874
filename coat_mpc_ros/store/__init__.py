"""The stored run: its journal, the state that follows from it, and the files in its folder."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
