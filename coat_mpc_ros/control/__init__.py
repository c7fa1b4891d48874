"""The model predictive contouring controller (MPCC) and the guard around it."""

__all__: list[str] = []  # Internal. CONTRIBUTING.md lists what is public.
