# A real Chronos, as `coat-mpc fit` finds it from 31 s of laps that ETH Zürich's CRS recorded
# (fie_mpc_lighthouse_1, BSD-2). `sim_car: chronos` simulates it.
# The laps were no faster than 1.9 m/s, so what the car does at the limit of grip is extrapolated.
/**:
  ros__parameters:
    car_mass: 0.181
    car_inertia: 0.0009279
    car_lf: 0.052
    car_lr: 0.038
    car_width: 0.12
    car_df: 0.4915
    car_cf: 1.5
    car_bf: 12.09
    car_dr: 0.6545
    car_cr: 1.45
    car_br: 5.865
    car_cm1: 1.261
    car_cm2: 0.01814
    car_cd0: 0.2701
    car_cd1: 0.01
    car_cd2: 0.07916
    car_steer_gain: 0.5598
    car_steer_trim: -0.0005316
    car_steer_lag: 0.01588
    car_pose_offset: 0.05047
    delay: 0.0203
