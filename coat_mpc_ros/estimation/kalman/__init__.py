"""The Kalman filter, for a car whose twist is not measured."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
