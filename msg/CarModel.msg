# On `car_model`: the model of the car that the tuner wants the controller to plan with.
std_msgs/Header header
string[] names       # Settings: any of the car_* ones, and delay. The others keep their own values.
float64[] values
float64 speed_limit  # In m/s, during the warm-up. Above 0, the controller also sends drive_log.
bool learn_grip      # False once the model has been fitted to the car.
