# On `drive_streams`, during the warm-up: all that was measured and sent since the last message.
# The times are in s, on the clock of the odometry's stamps. A stream's arrays are equally long.
DriveLog poses           # As on `drive_log`.
string fault             # The name of the fault behind its `halt`, which several faults share.
float64[] command_time   # Every command, also one that was sent between two poses.
float64[] drive
float64[] steer
float64[] inertial_time  # The IMU and the wheels, once they are calibrated. NaN for a missing one.
float64[] a_x            # Forwards and leftwards, in m/s².
float64[] a_y
float64[] yaw_rate
float64[] wheel_speed
float64 top_speed        # The limit in m/s that the car puts on a speed command. 0: none was found.
float64 ramp             # Its limit on the change of that command, in m/s². 0: none was found.
