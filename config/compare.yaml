# For coat-mpc compare: a real car's limit of track use, and ranges that a lab would choose.
/**:
  ros__parameters:
    max_track_use: 0.72  # A 0.12 m car touches the wall of a 0.5 m track at 0.76.
    q_contour_range: [5.0, 1000.0]
    q_lag_range: [5.0, 1000.0]  # At 0 the car stops.
    tau_scale: 1.06  # As the paper's authors have it.
