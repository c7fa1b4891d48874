# One command for the car. It is always finite and within the limits.
std_msgs/Header header  # The stamp of the odometry that it answers.
float64 torque          # Duty cycle, from 0 to max_torque.
float64 steer           # Steering angle in rad, positive to the left.
