"""The car: its state and commands, its dynamics, and a simulated one."""
