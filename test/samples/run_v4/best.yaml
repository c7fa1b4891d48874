/**:
  ros__parameters:
    q_contour: 100.0
    q_lag: 500.0
    r_torque: 0.01
    r_steer: 0.1
    r_progress: 0.02
    q_progress: 3.3
    track: "demo"
    grip_use: 0.767831321
    border_margin: 0.06953556564
    imu_topic: "imu"
    delay: 0.02374
    learn_grip: false
    max_speed: 2.5
    max_yaw_rate: 20.0
    max_torque_rate: 6.0
    max_steer_rate: 4.0
    race_line: true
    car_inertia: 0.0009765
    car_df: 0.5114
    car_bf: 12.03
    car_dr: 0.6729
    car_br: 5.783
    car_cm1: 1.274
    car_cd0: 0.275
    car_cd2: 0.07948
    car_steer_gain: 0.5656
    car_steer_trim: -0.0005128
    car_steer_lag: 0.01336
    car_pose_offset: 0.0445
    tuned_weights:
    - grip_use
    - border_margin
