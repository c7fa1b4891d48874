# Tunes all six weights of the MPCC, from their default seeds and over their default ranges.
/**:
  ros__parameters:
    tuned_weights: [q_contour, q_lag, r_torque, r_steer, r_progress, q_progress]
    max_trials: 40
