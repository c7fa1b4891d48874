"""A tuning run: its journal and folder, and the ways to drive one."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
