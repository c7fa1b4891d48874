"""The IMU and the wheel speed: their samples, their calibration and their health."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
