"""Tuning the parameters of other people's nodes, without ROS."""
