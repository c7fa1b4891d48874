# On `drive_log`, during the warm-up: the controller's latest steps. The arrays are equally long.
std_msgs/Header header
float64[] time       # The odometry's stamp, in s.
float64[] x          # The odometry, with its velocity in the car's frame.
float64[] y
float64[] yaw
float64[] vx
float64[] vy
float64[] yaw_rate
float64[] torque     # The command that answered it.
float64[] steer
float64[] progress   # Metres along the centre line.
float64[] track_use
string halt          # Why the car was stopped at the last step. Empty if it drives on.
