"""Progress along the track, flying laps, and which weights a lap belongs to."""
