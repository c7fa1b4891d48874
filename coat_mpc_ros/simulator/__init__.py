"""The simulated car, alone and under the controller."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
