# Racing. It goes on top of a car's file: --config car --config race, or config:=car,race.
/**:
  ros__parameters:
    # Follow a race line, and follow it firmly.
    race_line: true
    q_contour: 100.0

    # Quick inputs. The grip in use takes the place of a limit on yaw rate.
    max_torque_rate: 6.0
    max_steer_rate: 4.0
    max_yaw_rate: 20.0
    r_torque: 0.01
    r_steer: 0.1
    r_progress: 0.02

    # Start with grip and room to spare, and let the tuner spend them.
    tuned_weights: [grip_use, border_margin]
    grip_use: 0.7
    grip_use_range: [0.4, 1.5]
    border_margin: 0.08
    border_margin_range: [0.01, 0.08]
