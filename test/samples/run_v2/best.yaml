/**:
  ros__parameters:
    q_contour: 500.0
    q_lag: 500.0
    r_torque: 0.1
    r_steer: 0.3
    r_progress: 0.2
    q_progress: 3.3
    track: "demo"
    delay: 0.03144
    learn_grip: false
    car_inertia: 0.0008975
    car_df: 0.4943
    car_bf: 11.42
    car_dr: 0.6642
    car_br: 5.352
    car_cm1: 1.281
    car_cd0: 0.2648
    car_cd2: 0.08436
    car_steer_gain: 0.5436
    car_steer_trim: -0.001142
    car_steer_lag: 0.00203
    car_pose_offset: 0.05564
