# Sent twice a second.
std_msgs/Header header
bool enabled
string halt     # Why the car is stopped. Empty while it drives.
string message  # The same as a sentence, with what to do.
float64 step_median_ms  # The controller's whole step, since the node started.
float64 step_p99_ms
int32 solver_status     # acados's status. 0 is success, and -1 a plan that diverged.
