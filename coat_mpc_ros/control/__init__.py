"""The model predictive contouring controller (MPCC) and the guard around it."""
