# A careful start for a real Chronos. Copy it, and see docs/parameters.md for every setting.
# `/**` matches every node in every namespace.
/**:
  ros__parameters:
    # The seed: weights with which the car is known to lap safely.
    q_contour: 500.0
    q_lag: 500.0
    q_contour_range: [0.0, 1000.0]
    q_lag_range: [0.0, 1000.0]

    tau_scale: 1.1

    # Track use is measured at the car's centre. A 0.12 m car touches the wall of a 0.5 m track
    # at 0.76, so give a trial up before that.
    abandon_track_use: 0.72
