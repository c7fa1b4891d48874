# A simulated car that differs from the controller's model, as a real one does.
/**:
  ros__parameters:
    sim_grip: 0.9
    sim_power: 0.95
    sim_noise: 2.0
    sim_delay: 0.04
