"""Whole runs in simulation, without ROS: `sim`, `simulate` and `compare`."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
