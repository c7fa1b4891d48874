# Sent five times a second. It also tells the controller that the tuner is alive.
std_msgs/Header header
string state   # running, paused, converged, no_safe_step, budget or finished.
string reason  # Why tuning ended.
uint32 trials
float64 threshold      # Seconds. Like the two lap times, it is 0 until it has been measured.
float64 seed_lap_time
float64 best_lap_time
string[] names
float64[] best_values  # Empty until a lap was driven cleanly.
uint32 pessimistic_size
uint32 optimistic_size
uint32[] discarded     # The numbers of the discarded trials.
string run_folder
string settings        # The run's settings as JSON, so that a bag can be replayed on its own.
