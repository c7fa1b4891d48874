"""The `coat-mpc` command: one file per verb. Heavy imports wait until the arguments are good."""
