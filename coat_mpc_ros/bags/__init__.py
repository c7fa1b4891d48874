"""Reading and writing ROS bags without ROS."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
