"""The ROS nodes, and the ways to start them. Nothing else imports rclpy."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
