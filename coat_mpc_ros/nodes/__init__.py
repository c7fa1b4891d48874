"""The ROS nodes, and the ways to start them. Nothing else imports rclpy."""
