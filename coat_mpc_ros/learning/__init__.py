"""Learn a car's model from how it drove: from a log, or in a warm-up on the track."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
