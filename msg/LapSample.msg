# One attempt at a flying lap.
std_msgs/Header header  # The odometry stamp at which it ended.
uint32 trial
string[] names
float64[] values
float64 lap_time            # Seconds. 0 unless the lap was completed.
float64 track_use -1.0      # 0 is the centre line and 1 the border. Negative: not measured.
string outcome "completed"  # completed, unfinished, abandoned or interrupted.

# The rest may be left at its defaults.
string reason           # Why it was not completed.
string purpose "trial"  # These three are copied from Weights.
string token
float64[] fallback_values
bool began true         # False if it ended before the clock was started.
float64 laps_driven     # Since the previous sample, settling included.
float64 seconds_driven
float32[] x             # The line driven, in m,
float32[] y
float32[] speed         # and the speed along it, in m/s.
