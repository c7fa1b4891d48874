# On `weights`: what the tuner asks for. On `active_weights`: what the controller drives.
std_msgs/Header header  # On active_weights: the odometry stamp since which they are in force.
uint32 trial
string[] names
float64[] values

# The rest may be left at its defaults.
string purpose "trial"     # trial, check (known weights again), hold (just drive) or stop.
string token               # Unique to the request. Copy it to active_weights and lap_sample.
float64[] fallback_values  # Known to be safe, for when tuner/status falls silent.
float64 time_limit         # Give the trial up when it falls behind this lap time. 0: never.
float64 track_use_limit    # Give the trial up beyond this track use. 0: never.

# Only on active_weights.
builtin_interfaces/Time answered  # The newest odometry seen. Zero if only changes are reported.
string halt                       # Why the car is stopped. Empty while it drives.
