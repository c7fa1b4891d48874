"""The car: its state and commands, its dynamics, and a simulated one."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
