"""From measurements and commands to one estimate of the car. It knows no guard and no solver."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
