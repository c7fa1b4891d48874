# On `departures`: the car left the track, whether it was driven or rolled out.
std_msgs/Header header  # The odometry stamp of its first position off the track.
string token            # Unique, so that a message that is delivered twice counts once.
float64 track_use
string during           # The token of the active weights, if they have one.
