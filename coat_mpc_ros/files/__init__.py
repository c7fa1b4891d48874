"""Reading text and tables as people save them, and writing files whole."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
