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

    # For another car, measure these. The warm-up learns the rest of its model, and the delay.
    # car_mass: 0.181
    # car_lf: 0.052
    # car_lr: 0.038
    # car_width: 0.12
    # max_steer: 0.349

    # Well below the 3.2 m/s that the car can do. Raise it once the first run has gone well.
    max_speed: 2.5
