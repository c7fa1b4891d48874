"""What a lap means for a run: a trial, a check, or a sign that the car has changed."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
