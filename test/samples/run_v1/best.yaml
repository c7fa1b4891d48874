/**:
  ros__parameters:
    q_contour: 24.369248
    q_lag: 361.842518
    r_torque: 0.1
    r_steer: 0.3
    r_progress: 0.2
    q_progress: 3.3
    track: "demo"
