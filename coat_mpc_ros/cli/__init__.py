"""The `coat-mpc` command: one file per verb. Heavy imports wait until the arguments are good."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
