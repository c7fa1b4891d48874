# On `lap_profile`: each attempt that is also on `lap_sample`, with its figures along the lap.
# The arrays are equally long. They split the centre line evenly, from the start line on.
LapSample lap
float64[] seconds     # The time taken for each stretch. Negative: not timed.
float64[] track_uses  # The most track use in each. Negative: not driven.
