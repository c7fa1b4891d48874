"""Centre-line geometry, the built-in tracks and the readers of track files."""
