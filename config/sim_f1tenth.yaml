# The simulated car of `sim_car: f1tenth`. It lies among the cars that ForzaETH and F1Tenth-INI
# have identified, and differs from the first guess in f1tenth.yaml.
/**:
  ros__parameters:
    car_mass: 3.6
    car_inertia: 0.075
    car_lf: 0.165
    car_lr: 0.153
    car_df: 14.0
    car_cf: 1.6
    car_bf: 7.0
    car_dr: 17.0
    car_cr: 1.4
    car_br: 9.0
    car_steer_gain: 0.95
    car_steer_trim: 0.015
    car_steer_lag: 0.11
    car_speed_lag: 0.2
    car_speed_gain: 0.95
    car_pose_offset: 0.117
    delay: 0.06
    sim_pose_noise: 0.025
